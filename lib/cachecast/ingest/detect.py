"""Recognises a log file's format from its content."""

import codecs
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import BinaryIO

from cachecast.errors import InputError
from cachecast.ingest.format import LogFormat, Sample, sample_of
from cachecast.ingest.formats.columnar import numbered_batches
from cachecast.ingest.formats.registry import FORMATS
from cachecast.ingest.layout import Batch, Layout, Piece
from cachecast.ingest.readers.encodings import guess_encoding, unicode_encoding
from cachecast.ingest.readers.records import read_batches
from cachecast.ingest.readers.streams import Text, open_content
from cachecast.ingest.reasons import NotALog
from cachecast.ingest.settings import Logs
from cachecast.ingest.time_style import with_time_style
from cachecast.ingest.urls.survey import with_url_rule
from cachecast.ingest.wrappers.envelopes import envelopes
from cachecast.ingest.wrappers.json_documents import json_documents
from cachecast.ingest.wrappers.prefixes import prefixes
from cachecast.ingest.wrappers.two_lines import two_lines

_START_BYTES = 4 << 20
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_MOST_WRAPPERS = 4


def detect(stream: BinaryIO, file: str, settings: Logs) -> Layout | None:
    """Returns the layout of a file, or None if the file is empty."""
    stream.seek(0)
    magic = stream.read(8)
    if magic.startswith(_OLD_EXCEL):
        raise InputError(f"{file} is an old or encrypted Excel workbook. Save it as xlsx or CSV.")
    binary = [each for each in FORMATS if each.magic and each.magic.match(magic)]
    if binary:
        return _recognise(Sample(stream, file, settings), binary)
    return _text_layout(stream, file, settings)


def batches_of(layout: Layout, stream: BinaryIO, piece: Piece) -> Iterator[Batch]:
    if layout.scan is None or layout.schema is None:
        return read_batches(layout, stream, piece)
    return numbered_batches(layout, layout.scan(stream, piece, layout.schema.names), piece.first_row)


def complete_layout(
    layout: Layout, batches: Callable[[Layout], Iterable[Batch]], file: str, settings: Logs
) -> Layout:
    """Adds what may need more than the first rows: where URLs keep the query, and how times are written."""
    if layout.columns.get("url") or layout.columns.get("arguments"):
        layout = with_url_rule(layout, batches(layout), file, settings)
    layout = replace(layout, longest_query=settings.limits.query_characters)
    return with_time_style(layout, batches(layout), file, settings)


def _text_layout(stream: BinaryIO, file: str, settings: Logs) -> Layout | None:
    start = open_content(stream, Piece(file)).read(_START_BYTES)
    usual = (each.encoding(start[:65_536]) for each in FORMATS if each.encoding)
    known = unicode_encoding(start) or settings.encoding or next(filter(None, usual), None)
    try:
        encoding = codecs.lookup(known or guess_encoding(start, file)).name
    except InputError:
        _decoded_layout(stream, file, settings, start, "latin-1")  # Raises first if the file is no log.
        raise
    layout = _decoded_layout(stream, file, settings, start, encoding)
    if layout and not known and encoding != "utf-8":
        note = (
            f"A log is not UTF-8, and was read as {encoding}. If its queries look garbled, set logs.encoding."
        )
        return replace(layout, notes=(*layout.notes, note))
    return layout


def _decoded_layout(
    stream: BinaryIO, file: str, settings: Logs, start: bytes, encoding: str
) -> Layout | None:
    """Tries every format inside every wrapper. If none fits, it raises the most specific error."""
    decoded = start.decode(encoding, "replace")
    top = decoded[:65_536]
    if top.count("\0") * 20 > len(top):
        raise NotALog(f"{file} is binary, but not Parquet, ORC, Avro or xlsx. Give a log in a known format.")
    newline = "\r" if top.count("\r") > 2 * top.count("\n") else "\n"
    text = Text(encoding, newline, settings.limits.line_characters)
    errors: list[InputError] = []
    for outer in [*map(text.within, json_documents(decoded, text, settings)), text]:
        try:
            if (sample := sample_of(stream, file, settings, outer)) is None:
                return None
        except InputError as error:
            errors.append(error)
            continue
        earlier = len(errors)
        for inner in _unwrapped(sample):
            try:
                return _recognise(inner, [each for each in FORMATS if not each.magic])
            except InputError as error:
                errors.insert(earlier, error)
    raise min(errors, key=lambda error: isinstance(error, NotALog))


def _unwrapped(sample: Sample) -> Iterator[Sample]:
    """Yields a sample from inside each wrapper that may be present, innermost first, and then this one."""
    kinds = (prefixes, envelopes, two_lines) if len(sample.text.wrappers) < _MOST_WRAPPERS else ()
    for wrapper in (wrapper for kind in kinds for wrapper in kind(sample)):
        with suppress(InputError):
            if inner := sample_of(sample.stream, sample.file, sample.settings, sample.text.within(wrapper)):
                yield from _unwrapped(inner)
    yield sample


def _recognise(sample: Sample, formats: Iterable[LogFormat]) -> Layout | None:
    for each in formats:
        if layout := each.recognise(sample):
            layout = replace(layout, format=each.name, text=None if each.magic else sample.text)
            batches = partial(batches_of, stream=sample.stream, piece=Piece(sample.file))
            return complete_layout(layout, batches, sample.file, sample.settings)
    return None
