"""Reads JSON that is not one object to a line: an array, bare or under a key, or multi-line objects."""

import io
import json
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import BinaryIO, TextIO

from cachecast.errors import InputError
from cachecast.ingest import reasons
from cachecast.ingest.layout import Piece
from cachecast.ingest.readers.json_objects import DECODER, flatten, load_object
from cachecast.ingest.readers.streams import INVALID, BadLine, Lines, Text, open_content
from cachecast.ingest.settings import Logs
from cachecast.ingest.tabular.names import count_required

_SEPARATORS = re.compile(r"[\s,:\ufeff\x1a]*")
_DEEPEST_KEY = 3
_CHUNK = 1 << 16
_SAMPLE_ITEMS = 2000

KeyPath = tuple[str, ...]


class _Scanner:
    """Reads a document one value at a time with `json`'s decoder. Streaming parsers such as ijson would fail
    the whole file on a NaN, a raw tab or an invalid byte, which should cost one row at most."""

    def __init__(self, text: TextIO, longest: int) -> None:
        self._text, self._longest, self._buffer, self._at = text, longest, "", 0

    def peek(self) -> str:
        """Returns the next character that is no space or separator, or an empty string at the end."""
        while True:
            gap = _SEPARATORS.match(self._buffer, self._at)
            self._at = gap.end() if gap else self._at
            if self._at < len(self._buffer) or not self._read():
                return self._buffer[self._at : self._at + 1]

    def value(self) -> str:
        """Returns the text of the next value."""
        self.peek()
        while True:
            try:
                length = DECODER.raw_decode(self._buffer, self._at)[1] - self._at
            except (ValueError, RecursionError):
                if len(self._buffer) - self._at > 4 * self._longest or not self._read():
                    raise json.JSONDecodeError("no complete value", "", 0) from None
                continue
            # A number at the end of the buffer may go on in the next chunk.
            end = self._at + length
            if self._buffer[end - 1] in '"]}' or len(self._buffer) - end > 2 or not self._read():
                self._at += length
                return self._buffer[self._at - length : self._at]

    def items(self, path: KeyPath = ()) -> Iterator[tuple[KeyPath, str]]:
        """Yields the items of every array in the next value, each with the keys that lead to its array."""
        opening = self.peek()
        if opening != "[" and (opening != "{" or len(path) == _DEEPEST_KEY):
            self.value()
            return
        self._at += 1
        while self.peek() != ("]" if opening == "[" else "}"):
            text = self.value()
            yield from [(path, text)] if opening == "[" else self.items((*path, text.strip('"')))
        self._at += 1

    def _read(self) -> bool:
        self._buffer, self._at = self._buffer[self._at :], 0
        more = self._text.read(max(_CHUNK, len(self._buffer)))
        self._buffer += more
        return bool(more)


@dataclass(frozen=True)
class _Document:
    outer: Text
    path: KeyPath | None
    """These keys lead to the array. None means that the records are the outermost values."""
    spans_lines = True

    @property
    def name(self) -> str:
        return f"the array {'.'.join(self.path)}" if self.path else "a JSON document"

    def lines(self, stream: BinaryIO, piece: Piece) -> Lines:
        number = 0
        text = io.TextIOWrapper(open_content(stream, piece), self.outer.encoding, "cachecast")
        try:
            for number, item in enumerate(self._records(_Scanner(text, self.outer.longest_line)), 1):
                line = json.loads(item, strict=False) if item.startswith('"') else item
                yield number, BadLine(reasons.INVALID_BYTES) if INVALID in line else line
        except json.JSONDecodeError:
            raise InputError(
                f"{piece.file} is truncated or damaged JSON after its first {number:,} records, or the "
                "next is far past logs.limits.line_characters, so rows would be lost. Export it again."
            ) from None

    def _records(self, scanner: _Scanner) -> Iterator[str]:
        while scanner.peek():
            if self.path is None:
                yield scanner.value()
            else:
                yield from (text for path, text in scanner.items() if path == self.path)


def json_documents(start: str, text: Text, settings: Logs) -> Iterator[_Document]:
    """Yields the places where a file with this start could hold its records, the likeliest first."""
    start = start.lstrip("\ufeff \t\r\n")
    if re.match(r'\[\s*([{"]|\]\s*$)', start):
        yield _Document(text, ())
    if not start.startswith("{"):
        return
    line, _, rest = start.partition(text.newline)
    first = load_object(line, settings.limits.json_depth)
    if isinstance(first, dict) and rest.strip() and count_required([*dict(flatten(first))], settings.columns):
        return
    scanner, arrays, values = _Scanner(io.StringIO(start), text.longest_line), Counter[KeyPath](), 0
    with suppress(json.JSONDecodeError):
        while scanner.peek() and values < 2:
            arrays.update(
                path for path, item in islice(scanner.items(), _SAMPLE_ITEMS) if item.startswith("{")
            )
            values += 1 if arrays.total() < _SAMPLE_ITEMS else 2
    inner = [_Document(text, path) for path, _ in arrays.most_common(2)]
    outermost = [_Document(text, None)] if values and line.strip() == "{" else []
    is_one_document = arrays.total() >= _SAMPLE_ITEMS or values < 2
    yield from [*inner, *outermost] if is_one_document else [*outermost, *inner]
