"""The content of a file, compressed or not, as lines of bounded length."""

import bz2
import codecs
import gzip
import io
import lzma
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, BinaryIO, Protocol, cast

import pyarrow as pa

from cachecast.errors import InputError
from cachecast.ingest import reasons
from cachecast.ingest.layout import Piece

_UNPACKERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\x28\xb5\x2f\xfd": lambda stream: io.BufferedReader(
        _Window(pa.CompressedInputStream(_Window(stream), "zstd"))
    ),
    b"\xfd7zXZ\x00": lzma.open,
}
PACKING_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError)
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
    """Unpack a file, or show one piece of it. The stream stays open."""
    stream.seek(0)
    magic = stream.read(8)
    stream.seek(piece.start)
    unpack = next((unpack for prefix, unpack in _UNPACKERS.items() if magic.startswith(prefix)), None)
    if unpack is None:
        yield io.BufferedReader(_Window(stream, None if piece.end is None else piece.end - piece.start))
        return
    try:
        yield unpack(stream)
    except PACKING_DAMAGE:
        raise damaged_archive(piece.file) from None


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


class _Window(io.RawIOBase):
    """The next bytes of a stream. Closing it leaves the stream open."""

    def __init__(self, stream: BinaryIO, size: int | None = None) -> None:
        self._stream, self._left = stream, 1 << 62 if size is None else size

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        chunk = self._stream.read(min(len(buffer), self._left))
        buffer[: len(chunk)] = chunk
        self._left -= len(chunk)
        return len(chunk)
