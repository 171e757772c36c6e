"""Reads a file, compressed or not, as lines of bounded length."""

import codecs
import io
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any, BinaryIO, Protocol, cast

from xopen import xopen

from cachecast.errors import InputError
from cachecast.ingest import reasons
from cachecast.ingest.layout import Piece
from cachecast.ingest.readers.expansion import BLOCK_BYTES, Expansion

_HOLE = bytes(8)  # No text starts with so many zeros, even in UTF-32.
_ENDLESS_LINE = 64_000_000  # A file with a line of this many characters is refused.

# A lone surrogate, which no valid text decodes to, stands in for bytes that do not decode.
INVALID = "\udcff"
codecs.register_error("cachecast", lambda error: (INVALID, cast(UnicodeDecodeError, error).end))

Lines = Iterator[tuple[int, str]]


class BadLine(str):
    """Stands in for a line that cannot be read. Its text is the reason for rejecting the row."""


def is_compressed(stream: BinaryIO) -> bool:
    stream.seek(0)
    head = io.BytesIO(stream.read(8))
    return xopen(head, "rb", threads=0) is not head


def open_content(stream: BinaryIO, piece: Piece) -> BinaryIO:
    """Returns a file's decompressed bytes, without any zeros at its start. They appear after logrotate's
    copytruncate, when a writer that does not append goes on at its old offset."""
    blocks = read_blocks(stream, piece)
    first = next(blocks, b"")
    if first.startswith(_HOLE):
        first = next(filter(None, (block.lstrip(b"\0") for block in chain([first], blocks))), b"")
    return as_stream(chain([first], blocks))


def read_blocks(stream: BinaryIO, piece: Piece) -> Iterator[bytes]:
    """Decompresses a file within the limits of `Expansion`, or reads one piece of a plain file."""
    if not is_compressed(stream):
        stream.seek(piece.start)
        yield from _read(stream, None if piece.end is None else piece.end - piece.start)
        return
    size = stream.seek(0, io.SEEK_END)
    expansion, is_checked = Expansion(piece.file, size), False
    for block in _decompress(stream, piece.file):
        if not is_checked:
            expansion.add(block)
        if not is_checked and expansion.is_unusual(stream.tell()):
            # Decompressing is much faster than parsing, so the whole file is measured before more is parsed.
            position, expansion, is_checked = stream.tell(), Expansion(piece.file, size), True
            for ahead in _decompress(stream, piece.file):
                expansion.add(ahead)
            stream.seek(position)
        yield block


def as_stream(blocks: Iterator[bytes]) -> BinaryIO:
    return io.BufferedReader(_BlockStream(blocks))


def _read(stream: BinaryIO, size: int | None = None) -> Iterator[bytes]:
    left = sys.maxsize if size is None else size
    while block := stream.read(min(BLOCK_BYTES, left)):
        left -= len(block)
        yield block


def _decompress(stream: BinaryIO, file: str) -> Iterator[bytes]:
    stream.seek(0)
    # xopen gets no file name, which it would trust over the content. It also gets only small reads, so that
    # the stream's position tells `read_blocks` how much has been decompressed.
    source = cast(BinaryIO, _BlockStream(iter(partial(stream.read, io.DEFAULT_BUFFER_SIZE), b"")))
    try:
        yield from _read(xopen(source, "rb", threads=0))
    except Exception:  # Each codec that xopen may choose has an exception of its own.
        raise damaged_archive(file) from None


def damaged_archive(file: str) -> InputError:
    return InputError(
        f"{file} is a truncated or damaged archive, so rows would be lost. Copy it again, or unpack what "
        "can be saved and give that."
    )


class Wrapper(Protocol):
    """Extracts a log's lines from what a collector or a container format put around them."""

    @property
    def name(self) -> str: ...

    @property
    def spans_lines(self) -> bool:
        """Tells whether a record may span lines, in which case the file cannot be split."""

    def lines(self, stream: BinaryIO, piece: Piece) -> Lines: ...


@dataclass(frozen=True)
class Text:
    """Describes how to get the lines of a text file."""

    encoding: str
    newline: str
    longest_line: int
    wrappers: tuple[Wrapper, ...] = ()
    """The outermost wrapper comes first, and each reads through those before it."""

    def within(self, wrapper: Wrapper) -> "Text":
        return replace(self, wrappers=(*self.wrappers, wrapper))

    def lines(self, stream: BinaryIO, piece: Piece) -> Lines:
        """Yields every line with its number and without its ending."""
        return self.wrappers[-1].lines(stream, piece) if self.wrappers else self._file_lines(stream, piece)

    def _file_lines(self, stream: BinaryIO, piece: Piece) -> Lines:
        text = io.TextIOWrapper(open_content(stream, piece), self.encoding, "cachecast", self.newline)
        number = piece.first_row
        while line := text.readline(self.longest_line + 2):
            is_whole, line = line.endswith(self.newline), line.rstrip("\r\n").lstrip("\ufeff")
            if len(line) > self.longest_line:
                line = BadLine(reasons.LONG_LINE)
                if not is_whole:
                    self._skip_line(text, piece.file, number)
            yield number, BadLine(reasons.INVALID_BYTES) if INVALID in line else line
            number += 1

    def _skip_line(self, text: io.TextIOWrapper, file: str, number: int) -> None:
        for _ in range(_ENDLESS_LINE >> 20):
            rest = text.readline(1 << 20)
            if not rest or rest.endswith(self.newline):
                return
        raise InputError(
            f"{file}: line {number} runs past {_ENDLESS_LINE:,} characters, and the limit is "
            f"{self.longest_line:,} (logs.limits.line_characters). Give a log with one record to a line."
        )


class _BlockStream(io.RawIOBase):
    """Presents blocks of bytes as one stream."""

    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks, self._rest = blocks, memoryview(b"")

    def readable(self) -> bool:
        return True

    def peek(self, size: int = 0) -> memoryview:
        self._rest = self._rest or memoryview(next(self._blocks, b""))
        return self._rest

    def readinto(self, buffer: Any) -> int:
        size = min(len(buffer), len(rest := self.peek()))
        buffer[:size], self._rest = rest[:size], rest[size:]
        return size
