"""Recognise delimited text: its separator, its header if it has one, and its quoting."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from cachecast.errors import InputError
from cachecast.ingest import reasons
from cachecast.ingest.columns import ColumnMap, find_columns, plain_name, required_among
from cachecast.ingest.layout import JOIN_MS, Layout, Record
from cachecast.ingest.readers.delimited import DelimitedReader, split_quoted
from cachecast.ingest.readers.records import rejected
from cachecast.ingest.readers.streams import Text
from cachecast.ingest.settings import Columns
from cachecast.ingest.spelled_times import CLOCK_ONLY, parse_time

TITLE_ROWS = 50
_DELIMITERS = "\t,;|"
_AOL = ["anonid", "query", "querytime", "itemrank", "clickurl"]
_EXCITE = re.compile(r"[0-9A-Fa-f]{8,32}\t\d{12}(\t[^\t]*)?")
_SOGOU = re.compile(r"(\d{14}|\d\d:\d\d:\d\d)\t\w+\t[^\t]*\t\d+[ \t]\d+\t[^\t]*")
_SOGOU_NAMES = ("time", "user", "query", "click_rank", "click_order", "click_url")
_LATER_CLICK_MS = 30 * 60 * 1000


@dataclass(frozen=True)
class _AolReader(DelimitedReader):
    def record(self, fields: Sequence[str]) -> Record:
        return rejected(reasons.REMOVED_QUERY) if fields[1] == "-" else super().record(fields)


@dataclass(frozen=True)
class _SogouReader(DelimitedReader):
    """A row for each click, at the time of the click, with its number among the search's clicks."""

    def record(self, fields: Sequence[str]) -> Record:
        time, user, query, *click = fields
        if ":" in time:  # The 2008 release.
            query = query.removeprefix("[").removesuffix("]").replace("+", " ")
        if len(click) == 2:
            click = [*click[0].partition(" ")[::2], click[1]]
        fields = [time, user, query, *click]
        if not (fields[3].isdecimal() and fields[4].isdecimal()):
            return rejected(reasons.BAD_LINE)
        return {**super().record(fields), JOIN_MS: "0" if fields[4] == "1" else str(_LATER_CLICK_MS)}


def is_sogou(lines: Sequence[str]) -> bool:
    return _mostly(_SOGOU, lines)


def table_layout(head: Sequence[tuple[int, str]], text: Text, file: str, chosen: Columns) -> Layout:
    lines = [line for _, line in head]
    if is_sogou(lines):
        columns = find_columns(_SOGOU_NAMES, chosen, file)
        return Layout(
            "sogou", columns, _SogouReader(text, "\t", False, _SOGOU_NAMES, 0, 0, 5), click_rows=True
        )
    if _mostly(_EXCITE, lines):
        names: tuple[str, ...] = ("user", "time", "query")
        return Layout(
            "excite", find_columns(names, chosen, file), DelimitedReader(text, "\t", False, names, 0, 1, 2)
        )

    candidates = [
        (number, delimiter, header_names(split_quoted(line, delimiter) or line.split(delimiter)))
        for number, line in head[:TITLE_ROWS]
        for delimiter in _DELIMITERS
        if delimiter in line and len(line) < 20_000
    ]
    if not candidates:
        raise InputError(
            f"{file} is not a log in any layout that cachecast knows: no line near its top has columns. "
            "If it is no log, leave it out with a glob such as 'logs/*.csv'."
        )
    for number, delimiter, names in candidates:
        if required_among(names, chosen) == 2:
            return _layout(head, text, delimiter, names, number, find_columns(names, chosen, file))
    return _without_usual_header(head, candidates, text, file, chosen)


def header_names(cells: Sequence[Any]) -> tuple[str, ...]:
    """A column with no name goes by its number."""
    names = [str(cell or "").strip() or str(place) for place, cell in enumerate(cells, 1)]
    return tuple(
        name if names.index(name) == place else f"{name} ({place + 1})" for place, name in enumerate(names)
    )


def _without_usual_header(
    head: Sequence[tuple[int, str]],
    candidates: Sequence[tuple[int, str, tuple[str, ...]]],
    text: Text,
    file: str,
    chosen: Columns,
) -> Layout:
    """Either there is no header, or the settings must name its columns, as `find_columns` will say."""
    shapes = Counter((delimiter, len(names)) for _, delimiter, names in candidates)
    delimiter, width = shapes.most_common(1)[0][0]
    number, first = next(
        (row, names) for row, mark, names in candidates if (mark, len(names)) == (delimiter, width)
    )
    times = [str(place) for place, cell in enumerate(first, 1) if _is_time(cell)]
    if not times:
        return _layout(head, text, delimiter, first, number, find_columns(first, chosen, file))
    names = tuple(str(place) for place in range(1, width + 1))
    known = {"timestamp": times[0]} if len(times) == 1 else {}
    if known and width == 2:
        (known["query"],) = set(names) - set(times)
    return _layout(
        head, text, delimiter, names, 0, find_columns(names, chosen, f"{file} (no header)", **known)
    )


def _is_time(cell: str) -> bool:
    return bool(re.fullmatch(r"1\d{9}(\d{3})?(\.\d+)?", cell) or re.match(CLOCK_ONLY, cell)) or any(
        parse_time(cell, order) for order in ("dmy", "mdy")
    )


def _layout(
    head: Sequence[tuple[int, str]],
    text: Text,
    delimiter: str,
    names: tuple[str, ...],
    header_row: int,
    columns: ColumnMap,
) -> Layout:
    is_aol = delimiter == "\t" and [plain_name(name) for name in names] == _AOL
    quoted = delimiter != "\t" or _is_quoted([line for number, line in head if number >= header_row])
    places = {role: names.index(name) for role, name in columns.roles}
    fewest = max(places["query"], places["timestamp"]) + 1
    reader = (_AolReader if is_aol else DelimitedReader)(
        text, delimiter, quoted, names, header_row, places["timestamp"], fewest
    )
    name = "aol" if is_aol else "tsv" if delimiter == "\t" else "csv"
    return Layout(name, columns, reader, click_rows=bool({"clicked_url", "clicked_rank"} & places.keys()))


def _is_quoted(lines: Sequence[str]) -> bool:
    """Spreadsheets quote between tabs, and logs do not: there, "red shoes" is a phrase query."""
    fields = [field for line in lines if '"' in line for field in line.split("\t") if '"' in field]
    if lines[0].startswith('"') and lines[0].endswith('"'):
        return True
    doubled = sum(bool(re.fullmatch(r'"([^"]|"")+"', field)) and '""' in field for field in fields)
    bare = sum(not field.startswith('"') and not field.endswith('"') for field in fields)
    return doubled > bare


def _mostly(pattern: re.Pattern[str], lines: Sequence[str]) -> bool:
    """Whether these lines have a layout with no header. A header would say more than the shape does."""
    has_header = required_among(lines[0][:1000].split("\t"), Columns()) == 2
    return not has_header and sum(bool(pattern.fullmatch(line)) for line in lines) * 2 > len(lines)
