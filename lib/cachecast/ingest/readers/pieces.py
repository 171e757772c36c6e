"""Split a large text file at line ends, so that several tasks read it as one reader would."""

from itertools import pairwise
from typing import BinaryIO

from cachecast.ingest.layout import Layout, Piece
from cachecast.ingest.readers.delimited import MOST_LINES, DelimitedReader
from cachecast.ingest.readers.records import LineReader
from cachecast.ingest.readers.streams import is_compressed
from cachecast.storage.files import File

PIECE_BYTES = 16 << 20
_BLOCK_BYTES = 1 << 20


def split_lookback(stream: BinaryIO, layout: Layout | None) -> int | None:
    """Return how many lines with paired quotes must precede a split, or None if the file cannot be split."""
    reader = layout and layout.reader
    if not isinstance(reader, LineReader | DelimitedReader) or reader.text.newline != "\n":
        return None
    if reader.text.encoding.startswith(("utf-16", "utf-32", "iso2022")):
        return None
    if any(wrapper.spans_lines for wrapper in reader.text.wrappers) or is_compressed(stream):
        return None
    return MOST_LINES if isinstance(reader, DelimitedReader) and reader.quoted else 0


def split(stream: BinaryIO, file: File, layout: Layout | None) -> list[Piece]:
    """Return pieces of about `PIECE_BYTES`, whose `first_row` is still to be set."""
    if file.size <= PIECE_BYTES or (lookback := split_lookback(stream, layout)) is None:
        return [Piece(file.path)]
    starts = {_next_record(stream, offset, lookback) for offset in range(PIECE_BYTES, file.size, PIECE_BYTES)}
    return [Piece(file.path, start, end) for start, end in pairwise(sorted({0, file.size, *starts}))]


def count_lines(stream: BinaryIO, piece: Piece) -> int:
    assert piece.end is not None
    stream.seek(piece.start)
    sizes = (min(_BLOCK_BYTES, piece.end - offset) for offset in range(piece.start, piece.end, _BLOCK_BYTES))
    return sum(stream.read(size).count(b"\n") for size in sizes)


def _next_record(stream: BinaryIO, offset: int, lookback: int) -> int:
    """Find a line that follows `lookback` with paired quotes, as no record spans that many. 0 means none."""
    stream.seek(offset)
    lines = stream.read(_BLOCK_BYTES).split(b"\n")
    paired = 0
    for before, line in pairwise(lines):
        offset += len(before) + 1
        if paired >= lookback:
            return offset
        paired = 0 if line.count(b'"') % 2 else paired + 1
    return 0
