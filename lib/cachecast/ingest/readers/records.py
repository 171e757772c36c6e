"""What the text formats share: from lines to records, and from records to batches."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, BinaryIO

import pyarrow as pa

from cachecast.ingest import reasons
from cachecast.ingest.layout import MARKS, REASON, ROW, Batch, Layout, Piece, Record
from cachecast.ingest.readers.streams import Fault, Text

_FIRST_ROWS, _MOST_ROWS = 2048, 65_536
_MOST_CHARACTERS = 32_000_000


def rejected(reason: str) -> Record:
    return {REASON: str(reason)}


@dataclass(frozen=True)
class LineReader:
    """A format with one record to a line."""

    text: Text

    def parse(self, line: str) -> Record:
        raise NotImplementedError

    def records(self, stream: BinaryIO, piece: Piece) -> Iterator[tuple[int, Record]]:
        for number, line in self.text.lines(stream, piece):
            if isinstance(line, Fault):
                yield number, rejected(line)
            elif line and not line.isspace():
                yield number, self.parse(line)


def read_batches(layout: Layout, stream: BinaryIO, piece: Piece) -> Iterator[Batch]:
    """The first batch is small, for a caller that wants only a look."""
    assert layout.reader is not None
    names = [*layout.columns.names, *MARKS]
    rows: list[tuple[Any, ...]] = []
    characters, most = 0, _FIRST_ROWS
    for number, record in layout.reader.records(stream, piece):
        values = tuple(map(record.get, names))
        rows.append((number, *values))
        characters += sum(map(len, filter(None, values)))
        if len(rows) == most or characters > _MOST_CHARACTERS:
            yield batch_of(rows, names)
            rows, characters, most = [], 0, _MOST_ROWS
    if rows:
        yield batch_of(rows, names)


def batch_of(rows: Sequence[tuple[Any, ...]], names: Sequence[str]) -> Batch:
    """Each row starts with its number."""
    numbers, *columns = zip(*rows, strict=True)
    try:
        return {ROW: pa.array(numbers, pa.int64())} | dict(zip(names, map(_array, columns), strict=True))
    except UnicodeEncodeError:  # An escape in JSON or in a URL can stand for half a character.
        blank = tuple(reasons.INVALID_BYTES if name == REASON else None for name in names)
        return batch_of([row if _is_text(row[1:]) else (row[0], *blank) for row in rows], names)


def _array(values: Sequence[Any]) -> pa.Array:
    try:
        return pa.array(values, pa.string())
    except pa.ArrowTypeError:
        return pa.array(
            [[value] if isinstance(value, str) else value for value in values], pa.list_(pa.string())
        )


def _is_text(values: Iterable[Any]) -> bool:
    try:
        "".join("".join(value) for value in values if value).encode()
    except UnicodeEncodeError:
        return False
    return True
