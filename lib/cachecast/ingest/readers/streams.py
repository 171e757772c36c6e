"""The content of a file, compressed or not, as lines of bounded length."""

import bz2
import codecs
import gzip
import io
import lzma
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, BinaryIO, Protocol, cast

import pyarrow as pa

from cachecast.errors import InputError
from cachecast.ingest import reasons
from cachecast.ingest.layout import Piece
from cachecast.ingest.readers.expansion import BLOCK_BYTES, Expansion

_UNPACKERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\x28\xb5\x2f\xfd": lambda stream: pa.CompressedInputStream(as_stream(_read(stream)), "zstd"),
    b"\xfd7zXZ\x00": lzma.open,
}
PACKING_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError)
_HOLE = bytes(8)  # No text starts with so many zeros, even in UTF-32.
_NOT_A_LOG = 64_000_000  # Characters in one line.

# A lone surrogate, which no valid text decodes to, stands in for bytes that do not decode.
INVALID = "\udcff"
codecs.register_error("cachecast", lambda error: (INVALID, cast(UnicodeDecodeError, error).end))


class Fault(str):
    """In place of a line that cannot be had: the reason."""


Lines = Iterator[tuple[int, str]]


def is_compressed(stream: BinaryIO) -> bool:
    stream.seek(0)
    return stream.read(8).startswith(tuple(_UNPACKERS))


@contextmanager
def content(stream: BinaryIO, piece: Piece) -> Iterator[BinaryIO]:
    """The blocks of a file as a stream, without the zeros that truncation can leave at its start."""
    yield as_stream(_after_hole(blocks_of(stream, piece)))


def blocks_of(stream: BinaryIO, piece: Piece) -> Iterator[bytes]:
    """Unpack a file within the limits of `Expansion`, or read one piece of it. The stream stays open."""
    if not is_compressed(stream):
        stream.seek(piece.start)
        yield from _read(stream, None if piece.end is None else piece.end - piece.start)
        return
    size = stream.seek(0, io.SEEK_END)
    expansion, is_checked = Expansion(piece.file, size), False
    for block in _unpacked(stream, piece.file):
        if not is_checked:
            expansion.add(block)
        if not is_checked and expansion.is_unusual(stream.tell()):
            # Unpacking is much quicker than parsing, so the whole file is measured before more is parsed.
            position, expansion, is_checked = stream.tell(), Expansion(piece.file, size), True
            for ahead in _unpacked(stream, piece.file):
                expansion.add(ahead)
            stream.seek(position)
        yield block


def as_stream(blocks: Iterator[bytes]) -> BinaryIO:
    return io.BufferedReader(_Joined(blocks))


def _read(stream: BinaryIO, size: int | None = None) -> Iterator[bytes]:
    left = sys.maxsize if size is None else size
    while block := stream.read(min(BLOCK_BYTES, left)):
        left -= len(block)
        yield block


def _unpacked(stream: BinaryIO, file: str) -> Iterator[bytes]:
    stream.seek(0)
    magic = stream.read(8)
    stream.seek(0)
    unpack = next(unpack for prefix, unpack in _UNPACKERS.items() if magic.startswith(prefix))
    try:
        yield from _read(unpack(stream))
    except PACKING_DAMAGE:
        raise damaged_archive(file) from None


def _after_hole(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """After logrotate's copytruncate, a writer that does not append goes on at its old offset."""
    first = next(blocks, b"")
    if first.startswith(_HOLE):
        first = next(filter(None, (block.lstrip(b"\0") for block in chain([first], blocks))), b"")
    yield first
    yield from blocks


def damaged_archive(file: str) -> InputError:
    return InputError(
        f"{file} is a truncated or damaged archive, so rows would be lost. Copy it again, or unpack what "
        "can be saved and give that."
    )


class Wrapped(str):
    """A line with what its wrapper said of it."""

    time: str | None = None
    source: str = ""
    """The host or the container that wrote it."""


class Wrapper(Protocol):
    """What stands between a file and the lines of its log."""

    @property
    def name(self) -> str: ...

    @property
    def spans_lines(self) -> bool:
        """Whether a file cannot be cut at any end of a line."""

    def lines(self, stream: BinaryIO, piece: Piece) -> Lines: ...


@dataclass(frozen=True)
class Text:
    encoding: str
    newline: str
    longest_line: int
    wrappers: tuple[Wrapper, ...] = ()
    """The outermost first. Each reads through those before it."""

    def within(self, wrapper: Wrapper) -> "Text":
        return replace(self, wrappers=(*self.wrappers, wrapper))

    def lines(self, stream: BinaryIO, piece: Piece) -> Lines:
        """Yield every line with its number and without its ending."""
        return self.wrappers[-1].lines(stream, piece) if self.wrappers else self._own_lines(stream, piece)

    def _own_lines(self, stream: BinaryIO, piece: Piece) -> Lines:
        with content(stream, piece) as raw:
            text = io.TextIOWrapper(raw, self.encoding, "cachecast", self.newline)
            number = piece.first_row
            while line := text.readline(self.longest_line + 2):
                whole, line = line.endswith(self.newline), line.rstrip("\r\n").lstrip("\ufeff")
                if len(line) > self.longest_line:
                    line = Fault(reasons.LONG_LINE)
                    if not whole:
                        self._skip_line(text, piece.file, number)
                yield number, Fault(reasons.INVALID_BYTES) if INVALID in line else line
                number += 1

    def _skip_line(self, text: io.TextIOWrapper, file: str, number: int) -> None:
        for _ in range(_NOT_A_LOG >> 20):
            rest = text.readline(1 << 20)
            if not rest or rest.endswith(self.newline):
                return
        raise InputError(
            f"{file}: line {number} runs past {_NOT_A_LOG:,} characters, and the limit is "
            f"{self.longest_line:,} (logs.limits.line_characters). Give a log with one record to a line."
        )


class _Joined(io.RawIOBase):
    """Blocks as one stream."""

    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks, self._rest = blocks, memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        rest = self._rest or memoryview(next(self._blocks, b""))
        size = min(len(buffer), len(rest))
        buffer[:size], self._rest = rest[:size], rest[size:]
        return size
