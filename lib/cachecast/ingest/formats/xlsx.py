"""Reads every sheet of an Excel workbook that has the header. Row numbers run on through the sheets."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import datetime, time
from itertools import islice
from typing import Any, BinaryIO

from cachecast.errors import InputError
from cachecast.ingest import reasons
from cachecast.ingest.format import LogFormat, Sample
from cachecast.ingest.formats.columnar import damaged
from cachecast.ingest.formats.delimited_text import TITLE_ROWS
from cachecast.ingest.layout import Layout, Piece, Record
from cachecast.ingest.readers.archives import ZIP_DAMAGE
from cachecast.ingest.readers.delimited import header_names
from cachecast.ingest.readers.records import rejected
from cachecast.ingest.tabular.contents import FIRST_ROWS
from cachecast.ingest.tabular.names import count_required
from cachecast.ingest.tabular.table_layout import by_column, table_layout

_MAX_BYTES = 1 << 30  # The limit is on the unpacked size.
_MAX_SHARED_BYTES = 128 << 20  # openpyxl holds a workbook's shared strings in memory.
_DAMAGE = (*ZIP_DAMAGE, LookupError, SyntaxError)

Cells = list[str | None]


@dataclass(frozen=True)
class _ExcelReader:
    query_column: str
    time_column: str

    def records(self, stream: BinaryIO, piece: Piece) -> Iterator[tuple[int, Record]]:
        number = 0
        # A query such as =1+1 may be stored as a formula. Its text is wanted, but other formulas' results.
        formulas, results = _sheets(stream, piece.file, False), _sheets(stream, piece.file, True)
        for formula_rows, result_rows in zip(formulas, results, strict=True):
            names: tuple[str, ...] = ()
            for typed, cells in zip(formula_rows, result_rows, strict=True):
                number += 1
                if not names:
                    header = header_names(cells)
                    names = header if {self.query_column, self.time_column} <= set(header) else ()
                elif any(typed):
                    record = dict(zip(names, cells, strict=False))
                    record[self.query_column] = dict(zip(names, typed, strict=False)).get(self.query_column)
                    is_header = record.get(self.time_column) == self.time_column
                    yield number, rejected(reasons.NOT_A_SEARCH) if is_header else record


def _recognise(sample: Sample) -> Layout | None:
    stream, file, chosen = sample.stream, sample.file, sample.settings.columns
    tops = [[*filter(any, islice(sheet, FIRST_ROWS))] for sheet in _sheets(stream, file, True)]
    starts = [rows[place:] for rows in tops for place in range(min(len(rows), TITLE_ROWS))]
    if not starts:
        return None
    header, *rows = max(
        starts, key=lambda rows: (count_required(header_names(rows[0]), chosen), sum(map(bool, rows[0])))
    )
    names = header_names(header)
    table = by_column(names, [dict(zip(names, cells, strict=False)) for cells in rows])
    layout = table_layout(table, sample.settings, file)
    reader = _ExcelReader(layout.columns.query_source, dict(layout.columns.roles)["timestamp"])
    return replace(layout, reader=reader)


def _sheets(stream: BinaryIO, file: str, results: bool) -> Iterator[Iterator[Cells]]:
    """Yields the rows of each sheet, with the results of formulas or else with their text."""
    import openpyxl  # It is slow to import, and most logs are not workbooks.

    try:
        sizes = {member.filename: member.file_size for member in zipfile.ZipFile(stream).infolist()}
        if sum(sizes.values()) > _MAX_BYTES or sizes.get("xl/sharedStrings.xml", 0) > _MAX_SHARED_BYTES:
            raise InputError(f"{file} is too large a workbook to read in bounded memory. Save it as CSV.")
        workbook = openpyxl.load_workbook(stream, read_only=True, data_only=results)
    except _DAMAGE:
        raise damaged(file, "Excel") from None
    with closing(workbook):
        yield from (_rows(sheet, file) for sheet in workbook.worksheets)


def _rows(sheet: Any, file: str) -> Iterator[Cells]:
    sheet.reset_dimensions()  # Some writers declare a single cell, and the rest would be skipped.
    try:
        yield from ([_text(value) for value in row] for row in sheet.iter_rows(values_only=True))
    except _DAMAGE:
        raise damaged(file, "Excel") from None


def _text(value: object) -> str | None:
    if isinstance(value, datetime | time):
        return value.isoformat()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return None if value is None else str(value)


FORMAT = LogFormat("xlsx", "An Excel workbook", _recognise, magic=re.compile(b"PK\x03\x04"))
