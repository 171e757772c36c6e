"""Turns the lines of a text format into records, and records into batches."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, BinaryIO

import pyarrow as pa

from cachecast.ingest import reasons
from cachecast.ingest.layout import REASON, RESERVED_COLUMNS, ROW, Batch, Layout, Piece, Record
from cachecast.ingest.readers.streams import BadLine, Text

_FIRST_BATCH_ROWS, _BATCH_ROWS = 2048, 16_384
_BATCH_CHARACTERS = 32_000_000


def rejected(reason: str) -> Record:
    return {REASON: str(reason)}


@dataclass(frozen=True)
class LineReader:
    """Reads a format that has one record to a line."""

    text: Text

    def parse(self, line: str) -> Record:
        raise NotImplementedError

    def records(self, stream: BinaryIO, piece: Piece) -> Iterator[tuple[int, Record]]:
        for number, line in self.text.lines(stream, piece):
            if isinstance(line, BadLine):
                yield number, rejected(line)
            elif line and not line.isspace():
                yield number, self.parse(line)


def read_batches(layout: Layout, stream: BinaryIO, piece: Piece) -> Iterator[Batch]:
    """Yields a file's records in batches. The first is small, because detection often needs no more."""
    assert layout.reader is not None
    names = [*layout.columns.names, *RESERVED_COLUMNS]
    numbers, records = list[int](), list[Record]()
    characters, limit = 0, _FIRST_BATCH_ROWS
    for number, record in layout.reader.records(stream, piece):
        numbers.append(number)
        records.append(record)
        characters += sum(map(len, filter(None, record.values())))
        if len(records) == limit or characters > _BATCH_CHARACTERS:
            yield {ROW: pa.array(numbers, pa.int64()), **batch_of(records, names)}
            numbers, records, characters, limit = [], [], 0, _BATCH_ROWS
    if records:
        yield {ROW: pa.array(numbers, pa.int64()), **batch_of(records, names)}


def batch_of(records: Sequence[Record], names: Sequence[str]) -> Batch:
    filled, nulls = set[str]().union(*records), pa.nulls(len(records), pa.string())
    try:
        return {
            name: _array([each.get(name) for each in records]) if name in filled else nulls for name in names
        }
    except UnicodeEncodeError:  # An escape in JSON or in a URL can stand for half a character.
        invalid = rejected(reasons.INVALID_BYTES)
        return batch_of([each if _is_text(map(each.get, names)) else invalid for each in records], names)


def _array(values: Sequence[Any]) -> pa.Array:
    try:
        return pa.array(values, pa.string())
    except pa.ArrowTypeError:
        lists = [[value] if isinstance(value, str) else value for value in values]
        return pa.array(lists, pa.list_(pa.string()))


def _is_text(values: Iterable[Any]) -> bool:
    try:
        "".join("".join(value) for value in values if value).encode()
    except UnicodeEncodeError:
        return False
    return True
