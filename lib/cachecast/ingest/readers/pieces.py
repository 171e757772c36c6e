"""Cut a large text file at line ends, so that several tasks read it as one reader would."""

from itertools import pairwise
from typing import BinaryIO

from cachecast.compute.dataset import Workers
from cachecast.ingest.layout import Layout, Piece
from cachecast.ingest.readers.delimited import MOST_LINES, DelimitedReader
from cachecast.ingest.readers.records import LineReader
from cachecast.ingest.readers.streams import is_compressed

PIECE_BYTES = 16 << 20
_TASK_BYTES = 64 << 20
_SEARCHED_BYTES = 1 << 20


def tasks_for(workers: Workers, size: int) -> int:
    return max(4 * workers.cores, size // _TASK_BYTES)


def calm_lines_of(layout: Layout | None) -> int | None:
    """How many lines with paired quotes must come before a cut. None if the text cannot be cut."""
    reader = layout and layout.reader
    if not isinstance(reader, LineReader | DelimitedReader) or reader.text.newline != "\n":
        return None
    if reader.text.encoding.startswith(("utf-16", "utf-32", "iso2022")):
        return None
    if any(wrapper.spans_lines for wrapper in reader.text.wrappers):
        return None
    return MOST_LINES if isinstance(reader, DelimitedReader) and reader.quoted else 0


def cut(stream: BinaryIO, file: str, size: int, layout: Layout, piece_bytes: int) -> list[Piece]:
    """Pieces of about `piece_bytes`, whose `first_row` is still to be set. An archive stays whole."""
    if size <= piece_bytes or (calm_lines := calm_lines_of(layout)) is None or is_compressed(stream):
        return [Piece(file)]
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
    stream.seek(offset)
    partial, found, lines = stream.read(_SEARCHED_BYTES).partition(b"\n")
    place = first_cut(lines, calm_lines) if found else None
    return None if place is None else offset + len(partial) + 1 + place


def first_cut(lines: bytes, calm_lines: int) -> int | None:
    """The start of a line that follows `calm_lines` with paired quotes: no record spans that far."""
    position = calm = 0
    for line in lines[:_SEARCHED_BYTES].split(b"\n"):
        if calm >= calm_lines:
            return position
        position, calm = position + len(line) + 1, 0 if line.count(b'"') % 2 else calm + 1
    return None
