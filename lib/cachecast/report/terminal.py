"""Draw the summary in a terminal."""

from collections.abc import Sequence

import rich.box
import rich.table
from rich.console import Console
from rich.text import Text

from cachecast.report.model import Section, Table, Tile, plural
from cachecast.report.opening import Opening, Remark
from cachecast.sim.tuning_notes import TUNING

_SCREEN_LINES = 19  # A screen has 24, and the last lines and the prompt need the rest.
_MARKS = {"-": "red", "+": "green"}
_VISIBLE_CONTROLS = {code: f"\\x{code:02x}" for code in (*range(32), *range(127, 160))}


def plain(text: str, style: str = "") -> Text:
    """Return text in which neither rich nor the terminal sees markup or control codes."""
    return Text(text.translate(_VISIBLE_CONTROLS), style)


def print_summary(
    console: Console, opening: Opening, sections: Sequence[Section], notes: Sequence[str]
) -> None:
    """Print one screen. What does not fit is left to the page, and the warnings among that are counted."""

    def height(text: Text) -> int:
        return 1 if _is_configuration(text) else len(text.wrap(console, console.width))

    always = [plain(opening.headline, "bold"), *map(_remark, opening.facts)]
    places = _places([text for mark, text in opening.diff if mark == "@"])
    always += [plain(f"  {places}", "dim")] if places else []
    always += [plain(f"{mark} {text}", _MARKS[mark]) for mark, text in opening.diff if mark != "@"]
    always += map(_tile, opening.tiles)
    always += [_remark(remark) for remark in opening.remarks if remark.is_always_shown]
    remarks = [remark for remark in opening.remarks if not remark.is_always_shown]
    warnings = [Remark("Warning", note) for note in notes if not note.startswith(TUNING)]
    findings = [Remark(section.title, section.lead[0]) for section in sections if section.in_terminal]

    room, fitting = _SCREEN_LINES - sum(map(height, always)), set()
    pressing = [*warnings[: len(opening.assumptions)], *remarks[:2], *warnings, *remarks]
    for remark in dict.fromkeys([*pressing, *findings[: 1 if opening.facts else None]]):
        if (lines := height(_remark(remark))) <= room:
            room -= lines
            fitting.add(remark)
    console.print()
    for text in always:
        console.print(text, soft_wrap=_is_configuration(text))
    for remark in filter(fitting.__contains__, [*remarks, *findings, *warnings]):
        console.print(_remark(remark))
    if left := len({*warnings} - fitting):
        console.print(plain(f"The report has {plural(left, 'more warning')}.", "yellow"))


def _places(places: Sequence[str]) -> str:
    """Join places such as "nginx.conf, line 3", and name each file once."""
    by_file: dict[str, list[str]] = {}
    for file, _, where in (place.partition(", ") for place in places):
        by_file.setdefault(file, [file]).append(where)
    return "; ".join(", ".join(filter(None, words)) for words in by_file.values())


def _is_configuration(text: Text) -> bool:
    """Say whether this is a line of configuration, which is never wrapped so that it can be copied."""
    return text.plain.startswith(("+", "-"))


def _remark(remark: Remark) -> Text:
    return Text.assemble(
        plain(f"{remark.label}: ", "yellow" if remark.is_warning else "bold"), plain(remark.text)
    )


def _tile(tile: Tile) -> Text:
    return Text.assemble(plain(f"{tile.label:<17}"), plain(f"{tile.value:>8} ", "bold"), plain(tile.detail))


def print_table(console: Console, table: Table) -> None:
    """Print a table at its full width, even past the terminal's edge, because a cut figure would read as
    another."""
    drawn = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, name in enumerate(table.header):
        drawn.add_column(plain(name), justify="left" if index < table.text_columns else "right")
    for row in table.rows:
        drawn.add_row(*map(plain, row))
    drawn.width = console.measure(drawn, options=console.options.update_width(100_000)).maximum
    if table.title:
        console.print(plain(table.title, "italic"))
    console.print(drawn, crop=False)
    if table.caption:
        console.print(plain(table.caption, "dim"))
