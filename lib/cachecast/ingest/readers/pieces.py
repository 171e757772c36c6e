"""Cut a large text file at line ends, so that several tasks read it as one reader would."""

from itertools import pairwise
from typing import BinaryIO

from cachecast.ingest.layout import Layout, Piece
from cachecast.ingest.readers.delimited import MOST_LINES, DelimitedReader
from cachecast.ingest.readers.records import LineReader
from cachecast.ingest.readers.streams import is_compressed

_SEARCHED_BYTES = 1 << 20


def cut(stream: BinaryIO, file: str, size: int, layout: Layout, piece_bytes: int) -> list[Piece]:
    """Pieces of about `piece_bytes`, whose `first_row` is still to be set. An archive stays whole."""
    reader = layout.reader
    if size <= piece_bytes or not isinstance(reader, LineReader | DelimitedReader) or is_compressed(stream):
        return [Piece(file)]
    if reader.text.newline != "\n" or reader.text.encoding.startswith(("utf-16", "utf-32", "iso2022")):
        return [Piece(file)]
    if any(wrapper.spans_lines for wrapper in reader.text.wrappers):
        return [Piece(file)]
    calm_lines = MOST_LINES if isinstance(reader, DelimitedReader) and reader.quoted else 0
    cuts = {_next_cut(stream, offset, calm_lines) for offset in range(piece_bytes, size, piece_bytes)}
    return [Piece(file, start, end) for start, end in pairwise(sorted({0, size, *filter(None, cuts)}))]


def count_lines(stream: BinaryIO, piece: Piece) -> int:
    assert piece.end is not None
    stream.seek(piece.start)
    sizes = (
        min(_SEARCHED_BYTES, piece.end - offset) for offset in range(piece.start, piece.end, _SEARCHED_BYTES)
    )
    return sum(stream.read(size).count(b"\n") for size in sizes)


def _next_cut(stream: BinaryIO, offset: int, calm_lines: int) -> int | None:
    """The start of a line that follows `calm_lines` with paired quotes: no record spans that far."""
    stream.seek(offset)
    partial, *lines = stream.read(_SEARCHED_BYTES).split(b"\n")
    position, calm = offset + len(partial) + 1, 0
    for line in lines:
        if calm >= calm_lines:
            return position
        position, calm = position + len(line) + 1, 0 if line.count(b'"') % 2 else calm + 1
    return None
