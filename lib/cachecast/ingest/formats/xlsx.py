"""Excel workbooks. Every sheet that has the header is read, and rows count on through them."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from itertools import islice
from typing import Any, BinaryIO

from cachecast.errors import InputError
from cachecast.ingest import reasons
from cachecast.ingest.format import LogFormat, Sample
from cachecast.ingest.formats.delimited_text import TITLE_ROWS
from cachecast.ingest.layout import Layout, Piece, Record
from cachecast.ingest.readers.archives import ZIP_DAMAGE
from cachecast.ingest.readers.delimited import header_names
from cachecast.ingest.readers.records import rejected
from cachecast.ingest.tabular.layout_of import by_column, table_layout
from cachecast.ingest.tabular.looks import FIRST_ROWS
from cachecast.ingest.tabular.names import required_among

_MOST_BYTES = 1 << 30  # Unpacked.
_MOST_SHARED_BYTES = 128 << 20  # The workbook's strings, which are held in memory.
_DAMAGE = (*ZIP_DAMAGE, LookupError, SyntaxError)

Cells = list[str | None]


@dataclass(frozen=True)
class ExcelReader:
    query_column: str
    time_column: str

    def records(self, stream: BinaryIO, piece: Piece) -> Iterator[tuple[int, Record]]:
        number = 0
        # A query such as =1+1 may be stored as a formula: its text is wanted, but other formulas' results.
        for typed, results in zip(
            _sheets(stream, piece.file, False), _sheets(stream, piece.file, True), strict=True
        ):
            names: tuple[str, ...] = ()
            for typed_cells, cells in zip(typed, results, strict=True):
                number += 1
                if not names:
                    header = header_names(cells)
                    names = header if {self.query_column, self.time_column} <= set(header) else ()
                elif any(typed_cells):
                    record = dict(zip(names, cells, strict=False))
                    record[self.query_column] = dict(zip(names, typed_cells, strict=False)).get(
                        self.query_column
                    )
                    is_header = record.get(self.time_column) == self.time_column
                    yield number, rejected(reasons.NOT_A_SEARCH) if is_header else record


def _recognise(sample: Sample) -> Layout | None:
    stream, file, chosen = sample.stream, sample.file, sample.settings.columns
    tops = [[*filter(any, islice(sheet, FIRST_ROWS))] for sheet in _sheets(stream, file, True)]
    starts = [rows[place:] for rows in tops for place in range(min(len(rows), TITLE_ROWS))]
    if not starts:
        return None
    header, *rows = max(
        starts, key=lambda rows: (required_among(header_names(rows[0]), chosen), sum(map(bool, rows[0])))
    )
    names = header_names(header)
    table = by_column(names, [dict(zip(names, cells, strict=False)) for cells in rows])
    layout = table_layout(table, sample.settings, file)
    roles = dict(layout.columns.roles)
    query = next((roles[role] for role in ("query", "arguments", "url") if role in roles), roles["timestamp"])
    return replace(layout, reader=ExcelReader(query, roles["timestamp"]))


def _sheets(stream: BinaryIO, file: str, results: bool) -> Iterator[Iterator[Cells]]:
    import openpyxl  # Slow to import, and most logs are not workbooks.

    try:
        _check_archive(stream, file)
        workbook = openpyxl.load_workbook(stream, read_only=True, data_only=results)
    except _DAMAGE:
        raise _damaged(file) from None
    with closing(workbook):
        yield from (_rows(sheet, file) for sheet in workbook.worksheets)


def _rows(sheet: Any, file: str) -> Iterator[Cells]:
    sheet.reset_dimensions()  # Some writers declare a single cell, and the rest would be passed over.
    try:
        yield from ([_text(value) for value in row] for row in sheet.iter_rows(values_only=True))
    except _DAMAGE:
        raise _damaged(file) from None


def _check_archive(stream: BinaryIO, file: str) -> None:
    sizes = {member.filename: member.file_size for member in zipfile.ZipFile(stream).infolist()}
    if sum(sizes.values()) > _MOST_BYTES or sizes.get("xl/sharedStrings.xml", 0) > _MOST_SHARED_BYTES:
        raise InputError(f"{file} is too large a workbook to read in bounded memory. Save it as CSV.")


def _damaged(file: str) -> InputError:
    return InputError(f"{file} is a truncated or damaged workbook. Copy or save it again.")


def _text(value: object) -> str | None:
    if isinstance(value, datetime | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return str(value)
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return None if value is None else str(value)


FORMAT = LogFormat("xlsx", "An Excel workbook", _recognise, magic=re.compile(b"PK\x03\x04"))
