"""Excel workbooks. Every sheet that has the header is read, and rows count on through them."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from itertools import islice
from typing import Any, BinaryIO

from cachecast.errors import InputError
from cachecast.ingest import reasons
from cachecast.ingest.columns import find_columns, required_among
from cachecast.ingest.format import LogFormat, Sample
from cachecast.ingest.formats.delimited_text import TITLE_ROWS, header_names
from cachecast.ingest.layout import Layout, Piece, Record
from cachecast.ingest.readers.records import rejected

_MOST_BYTES = 1 << 30  # Unpacked.
_MOST_SHARED_BYTES = 128 << 20  # The workbook's strings, which are held in memory.
# zipfile raises RuntimeError for an unknown version, method or cipher.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    LookupError,
    ValueError,
    SyntaxError,
    EOFError,
    OSError,
    RuntimeError,
)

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
    tops = [
        cells for sheet in _sheets(stream, file, True) for cells in islice(sheet, TITLE_ROWS) if any(cells)
    ]
    if not tops:
        return None
    header = max(tops, key=lambda cells: (required_among(header_names(cells), chosen), sum(map(bool, cells))))
    columns = find_columns(header_names(header), chosen, file)
    roles = dict(columns.roles)
    reader = ExcelReader(roles["query"], roles["timestamp"])
    return Layout(columns, reader, click_rows=bool({"clicked_url", "clicked_rank"} & roles.keys()))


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
    if "xl/workbook.xml" not in sizes:
        raise InputError(
            f"{file} is a zip archive but no xlsx workbook. Unpack it, or save it as xlsx or CSV."
        )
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


FORMAT = LogFormat("xlsx", "An Excel workbook", _recognise, magic=b"PK\x03\x04")
