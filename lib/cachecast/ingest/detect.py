"""Recognise a log file from its content."""

import codecs
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import BinaryIO

from cachecast.errors import InputError
from cachecast.ingest import reasons
from cachecast.ingest.format import LogFormat, Sample
from cachecast.ingest.formats.parquet import parquet_batches
from cachecast.ingest.formats.registry import FORMATS
from cachecast.ingest.layout import Batch, Layout, Piece
from cachecast.ingest.readers.encodings import guess_encoding, marked_encoding
from cachecast.ingest.readers.records import read_batches
from cachecast.ingest.readers.streams import Fault, Lines, Text, content
from cachecast.ingest.settings import Logs
from cachecast.ingest.time_style import with_time_style
from cachecast.ingest.values import as_amount, filled_text

_HEAD_BYTES = 4 << 20
_HEAD_LINES = 1000
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def detect(stream: BinaryIO, file: str, settings: Logs) -> Layout | None:
    """The layout of a file, or None if it is empty."""
    magic = stream.read(4)
    if magic == _OLD_EXCEL:
        raise InputError(f"{file} is an old or encrypted Excel workbook. Save it as xlsx or CSV.")
    binary = [each for each in FORMATS if magic and each.magic == magic]
    layout = (
        _recognise(Sample(stream, file, settings), binary) if binary else _text_layout(stream, file, settings)
    )
    return layout and settle(layout, batches_of(layout, stream, Piece(file)), file, settings)


def batches_of(layout: Layout, stream: BinaryIO, piece: Piece) -> Iterator[Batch]:
    return (
        read_batches(layout, stream, piece) if layout.reader else parquet_batches(layout, stream, piece.file)
    )


def settle(layout: Layout, batches: Iterable[Batch], file: str, settings: Logs) -> Layout:
    """Decide what the names of the columns cannot, from their values."""
    rest = iter(batches)
    first = list(islice(rest, 1))
    page = layout.columns.get("page")
    if first and page and settings.columns.page is None:
        values = filled_text(first[0][page]).drop_null()
        if as_amount(values).null_count * 2 > len(values):  # In analytics exports, a page is a URL.
            layout = replace(layout, columns=layout.columns.without("page"))
    if layout.click_rows and not layout.columns.get("user"):
        note = (
            "The log has a click column but no user column, so each row counts as a search. If a search "
            "has a row for each click, hit rates are too high: set logs.columns.user."
        )
        layout = replace(layout, notes=(*layout.notes, note))
    layout = replace(layout, longest_query=settings.limits.query_characters)
    return with_time_style(layout, chain(first, rest), file, settings)


def _text_layout(stream: BinaryIO, file: str, settings: Logs) -> Layout | None:
    with content(stream, Piece(file)) as raw:
        start = raw.read(_HEAD_BYTES)
    usual = (each.encoding(start[:65_536]) for each in FORMATS if each.encoding)
    known = marked_encoding(start) or settings.encoding or next(filter(None, usual), None)
    encoding = codecs.lookup(known or guess_encoding(start, file)).name
    sample = start[:65_536].decode(encoding, "replace")
    if sample.count("\0") * 20 > len(sample):
        raise InputError(
            f"{file} is binary, but neither Parquet nor xlsx. Give a text, Parquet or Delta log."
        )
    newline = "\r" if sample.count("\r") > 2 * sample.count("\n") else "\n"
    text = Text(encoding, newline, settings.limits.line_characters)
    lines = text.lines(stream, Piece(file))
    if not (head := _head(lines, file)):
        return None
    layout = _recognise(
        Sample(stream, file, settings, text, head, lines), [f for f in FORMATS if not f.magic]
    )
    if layout and not known and encoding != "utf-8":
        note = (
            f"A log is not UTF-8, and was read as {encoding}. If its queries look garbled, set logs.encoding."
        )
        return replace(layout, notes=(*layout.notes, note))
    return layout


def _recognise(sample: Sample, formats: Iterable[LogFormat]) -> Layout | None:
    found = (replace(layout, format=each.name) for each in formats if (layout := each.recognise(sample)))
    return next(found, None)


def _head(numbered: Lines, file: str) -> list[tuple[int, str]]:
    """The first lines that are neither blank nor faulty."""
    head, characters, faults = [], 0, []
    for number, line in numbered:
        if isinstance(line, Fault):
            faults.append(str(line))
        elif line.strip():
            head.append((number, line))
            characters += len(line)
        if len(head) + len(faults) >= _HEAD_LINES or characters > _HEAD_BYTES:
            break
    if faults and not head:
        raise InputError(
            f"{file} has no line that can be read: {faults[0]}. {reasons.UNPARSABLE[faults[0]]}."
        )
    return head
