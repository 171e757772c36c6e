"""Recognises CSV and TSV logs: the header if there is one, and the quoting."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from cachecast.ingest.format import LogFormat, Sample
from cachecast.ingest.layout import REASON, Layout
from cachecast.ingest.readers.delimited import DelimitedReader, header_names
from cachecast.ingest.readers.sniffing import find_header, first_row, split_quoted
from cachecast.ingest.reasons import NotALog
from cachecast.ingest.settings import Columns
from cachecast.ingest.tabular import contents
from cachecast.ingest.tabular.names import count_required
from cachecast.ingest.tabular.table_layout import by_column, table_layout
from cachecast.ingest.time_parsing import CLOCK_ONLY, parse_time

TITLE_ROWS = 50


def delimited_layout(sample: Sample) -> tuple[Layout, DelimitedReader]:
    """Finds the layout, or refuses a file that has no columns, so that no later format sees it."""
    head, chosen = sample.head[:TITLE_ROWS], sample.settings.columns
    header = find_header(head, lambda cells: count_required(header_names(cells), chosen) == 2)
    if (line := header or first_row(head)) is None:
        raise _no_log(sample, "no line near its top has columns")
    if header or not any(map(_is_time, line.cells)):
        reader = _reader(sample, line.delimiter, header_names(line.cells), line.number)
        layout = _layout(sample, reader, sample.file)
    else:
        layout = _guessed_layout(sample, line.delimiter, line.cells)
    assert isinstance(layout.reader, DelimitedReader)
    return layout, layout.reader


def headerless_layout(sample: Sample, delimiter: str, names: Sequence[str], **known: str) -> Layout:
    return _layout(sample, _reader(sample, delimiter, names, 0), f"{sample.file} (no header)", **known)


def _guessed_layout(sample: Sample, delimiter: str, cells: Sequence[str]) -> Layout:
    """Numbers the columns, and takes for the query the one beside the time, or the only one with phrases."""
    rows = [_split(line, delimiter) for line in sample.lines]
    names = header_names([""] * _width(rows, len(cells)))
    table = by_column(names, [dict(zip(names, row, strict=False)) for row in rows if len(row) <= len(names)])
    if any(map(contents.are_levels, table.values())):
        raise _no_log(sample, "its lines are a program's messages")
    times = [name for name, cell in zip(names, cells, strict=False) if _is_time(cell)]
    others = [name for name in names if name not in times]
    phrases = [name for name in others if contents.are_phrases(table[name])]
    queries = others[:1] if len(cells) == 2 else phrases
    known = {"timestamp": times[0]} if len(times) == 1 else {}
    if not known or len(queries) != 1:
        return headerless_layout(sample, delimiter, names, **known)
    layout = headerless_layout(sample, delimiter, names, query=queries[0], **known)
    if len(names) <= 2 or sample.settings.columns.query:
        return layout
    note = (
        f"The log has no header, so column {queries[0]} is taken for the query, and no other but the time is "
        "read. Give their numbers in logs.columns."
    )
    return replace(layout, notes=(*layout.notes, note))


def _width(rows: Sequence[Sequence[str]], usual: int) -> int:
    """Counts the columns. If only a few wide rows end in words, those hold a split query."""
    for width in sorted({len(row) for row in rows if usual < len(row) <= 100}, reverse=True):
        ends = [row[width - 1] for row in rows if len(row) >= width]
        if len(ends) * 5 >= len(rows) or (contents.filled(ends) and not contents.look_typed(ends)):
            return width
    return usual


def _split(line: str, delimiter: str) -> list[str]:
    return ('"' in line and delimiter != "\t" and split_quoted(line, delimiter)) or line.split(delimiter)


def _reader(sample: Sample, delimiter: str, names: Sequence[str], header_row: int) -> DelimitedReader:
    """Returns a reader that knows no column's role yet."""
    lines = [line for number, line in sample.head if number >= header_row]
    widths = Counter(len(_split(line, delimiter)) for line in lines[1:200] or lines)
    quoted = delimiter != "\t" or _is_quoted(lines)
    usual = widths.most_common()[0][0]
    return DelimitedReader(sample.text, delimiter, quoted, (*names,), header_row, usual_fields=usual)


def _layout(sample: Sample, reader: DelimitedReader, file: str, **known: str) -> Layout:
    records = [record for _, record in reader.records_in(iter(sample.head)) if REASON not in record]
    layout = table_layout(by_column(reader.names, records), sample.settings, file, **known)
    time = reader.names.index(dict(layout.columns.roles)["timestamp"])
    query = reader.names.index(layout.columns.query_source)
    reader = replace(reader, time_field=time, query_field=query, min_fields=max(query, time) + 1)
    return replace(layout, reader=reader)


def _no_log(sample: Sample, reason: str) -> NotALog:
    return NotALog(
        f"{sample.file} is not a log in any layout that cachecast knows: {reason}. Give a log of searches."
    )


def _is_time(cell: str) -> bool:
    return bool(re.fullmatch(r"1\d{9}(\d{3})?(\.\d+)?", cell) or re.match(CLOCK_ONLY, cell)) or any(
        parse_time(cell, order) for order in ("dmy", "mdy")
    )


def _is_quoted(lines: Sequence[str]) -> bool:
    """Tells whether a spreadsheet quoted between these tabs. In a log, "red shoes" is a phrase query."""
    fields = [field for line in lines if '"' in line for field in line.split("\t") if '"' in field]
    if lines[0].startswith('"') and lines[0].endswith('"'):
        return True
    doubled = sum(bool(re.fullmatch(r'"([^"]|"")+"', field)) and '""' in field for field in fields)
    bare = sum(not field.startswith('"') and not field.endswith('"') for field in fields)
    return doubled > bare


def most_lines_match(pattern: re.Pattern[str], lines: Sequence[str]) -> bool:
    """Tells whether most lines match and there is no header, which would say more than their shape does."""
    has_header = count_required(lines[0][:1000].split("\t"), Columns()) == 2
    return not has_header and sum(bool(pattern.fullmatch(line)) for line in lines) * 2 > len(lines)


def _recognise_tabs(sample: Sample) -> Layout | None:
    if not any("\t" in line for line in sample.lines[:TITLE_ROWS]):
        return None
    layout, reader = delimited_layout(sample)
    return layout if reader.delimiter == "\t" else None


TSV = LogFormat("tsv", "Tab-separated text", _recognise_tabs)
CSV = LogFormat(
    "csv", "Text separated by commas, semicolons or bars", lambda sample: delimited_layout(sample)[0]
)
