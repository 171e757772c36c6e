"""Draw the summary in a terminal."""

from collections.abc import Sequence

import rich.box
import rich.table
from rich.console import Console
from rich.text import Text

from cachecast.report.model import Section, Table, Tile

_VISIBLE_CONTROLS = {code: f"\\x{code:02x}" for code in (*range(32), *range(127, 160))}


def plain(text: str, style: str = "") -> Text:
    """Text that neither rich nor the terminal takes for a command."""
    return Text(text.translate(_VISIBLE_CONTROLS), style)


def print_summary(console: Console, sections: Sequence[Section], notes: Sequence[str]) -> None:
    for section in sections:
        lines = [plain(paragraph) for paragraph in section.lead[: section.terminal_lines]]
        lines[1:1] = map(_tile, section.tiles)
        tables = [block for block in section.blocks if isinstance(block, Table) and block.terminal]
        if lines or tables:
            console.print()
        if lines:
            lines[0] = Text.assemble(
                plain(f"{section.title}{' (modelled)' * bool(section.modelled)}: ", "bold"), lines[0]
            )
        for line in lines:
            console.print(line)
        for table in tables:
            print_table(console, table)
    if notes:
        console.print()
    for note in notes:
        console.print(Text.assemble(plain("Note: ", "yellow"), plain(note)))


def _tile(tile: Tile) -> Text:
    return Text.assemble(
        plain(f"  {tile.label:<28}"), plain(f"{tile.value:>10}  ", "bold"), plain(tile.detail, "dim")
    )


def print_table(console: Console, table: Table) -> None:
    """A table wider than the terminal runs past its edge: a cut figure would read as another figure."""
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
