"""CSV and TSV: the header if there is one, and the quoting."""

import re
from collections.abc import Sequence
from typing import Any

from cachecast.errors import InputError
from cachecast.ingest.columns import ColumnMap, find_columns, required_among
from cachecast.ingest.format import LogFormat, Sample
from cachecast.ingest.layout import Layout
from cachecast.ingest.readers.delimited import DelimitedReader
from cachecast.ingest.readers.sniffing import SplitLine, find_header, first_row
from cachecast.ingest.settings import Columns
from cachecast.ingest.spelled_times import CLOCK_ONLY, parse_time

TITLE_ROWS = 50


def delimited_layout(sample: Sample) -> tuple[Layout, DelimitedReader]:
    """It refuses a file that has no columns, and no later format then sees that file."""
    (header_row, delimiter, _), names, columns = _header(sample)
    quoted = delimiter != "\t" or _is_quoted([line for number, line in sample.head if number >= header_row])
    places = {role: names.index(name) for role, name in columns.roles}
    fewest = max(places["query"], places["timestamp"]) + 1
    reader = DelimitedReader(sample.text, delimiter, quoted, names, header_row, places["timestamp"], fewest)
    return Layout(columns, reader, click_rows=bool({"clicked_url", "clicked_rank"} & places.keys())), reader


def _header(sample: Sample) -> tuple[SplitLine, tuple[str, ...], ColumnMap]:
    """With no usual header there is none, or the settings must name columns, as `find_columns` will say."""
    head, file, chosen = sample.head[:TITLE_ROWS], sample.file, sample.settings.columns
    header = find_header(head, lambda cells: required_among(header_names(cells), chosen) == 2)
    if (line := header or first_row(head)) is None:
        raise InputError(
            f"{file} is not a log in any layout that cachecast knows: no line near its top has columns. "
            "If it is no log, leave it out with a glob such as 'logs/*.csv'."
        )
    names = header_names(line.cells)
    if header or not (times := [str(place) for place, cell in enumerate(names, 1) if _is_time(cell)]):
        return line, names, find_columns(names, chosen, file)
    names = header_names([""] * len(names))
    known = {"timestamp": times[0]} if len(times) == 1 else {}
    if known and len(names) == 2:
        (known["query"],) = set(names) - set(times)
    return line._replace(number=0), names, find_columns(names, chosen, f"{file} (no header)", **known)


def header_names(cells: Sequence[Any]) -> tuple[str, ...]:
    """A column with no name goes by its number."""
    names = [str(cell or "").strip() or str(place) for place, cell in enumerate(cells, 1)]
    return tuple(
        name if names.index(name) == place else f"{name} ({place + 1})" for place, name in enumerate(names)
    )


def _is_time(cell: str) -> bool:
    return bool(re.fullmatch(r"1\d{9}(\d{3})?(\.\d+)?", cell) or re.match(CLOCK_ONLY, cell)) or any(
        parse_time(cell, order) for order in ("dmy", "mdy")
    )


def _is_quoted(lines: Sequence[str]) -> bool:
    """Spreadsheets quote between tabs, and logs do not: there, "red shoes" is a phrase query."""
    fields = [field for line in lines if '"' in line for field in line.split("\t") if '"' in field]
    if lines[0].startswith('"') and lines[0].endswith('"'):
        return True
    doubled = sum(bool(re.fullmatch(r'"([^"]|"")+"', field)) and '""' in field for field in fields)
    bare = sum(not field.startswith('"') and not field.endswith('"') for field in fields)
    return doubled > bare


def mostly(pattern: re.Pattern[str], lines: Sequence[str]) -> bool:
    """Whether these lines have a layout with no header. A header would say more than the shape does."""
    has_header = required_among(lines[0][:1000].split("\t"), Columns()) == 2
    return not has_header and sum(bool(pattern.fullmatch(line)) for line in lines) * 2 > len(lines)


def _recognise_tabs(sample: Sample) -> Layout | None:
    layout, reader = delimited_layout(sample)
    return layout if reader.delimiter == "\t" else None


TSV = LogFormat("tsv", "Tab-separated text", _recognise_tabs)
CSV = LogFormat(
    "csv", "Text separated by commas, semicolons or bars", lambda sample: delimited_layout(sample)[0]
)
