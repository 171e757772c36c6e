"""JSON that is not one object to a line: an array, bare or under a key, or objects spread over lines."""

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
from cachecast.ingest.readers.streams import INVALID, Fault, Lines, Text, content
from cachecast.ingest.settings import Logs
from cachecast.ingest.tabular.names import required_among

_GAP = re.compile(r"[\s,:\ufeff\x1a]*")
_DEEPEST_KEY = 3
_CHUNK = 1 << 16
_LOOKED_AT = 2000

Path = tuple[str, ...]


class _Damage(Exception):
    """The text is no JSON from here on."""


class _Scanner:
    """Reads a document a value at a time, so that only one is ever in memory."""

    def __init__(self, text: TextIO, longest: int) -> None:
        self._text, self._longest, self._held, self._at = text, longest, "", 0

    def peek(self) -> str:
        """The next character that is no space or separator. At the end, none."""
        while True:
            gap = _GAP.match(self._held, self._at)
            self._at = gap.end() if gap else self._at
            if self._at < len(self._held) or not self._read():
                return self._held[self._at : self._at + 1]

    def value(self) -> str:
        self.peek()
        while True:
            with suppress(ValueError, RecursionError):
                start, end = self._at, DECODER.raw_decode(self._held, self._at)[1]
                if self._held[end - 1] in '"]}' or len(self._held) - end > 2 or not self._read():
                    self._at += end - start
                    return self._held[self._at - (end - start) : self._at]
                continue  # A number may go on in the next chunk.
            if len(self._held) - self._at > 4 * self._longest or not self._read():
                raise _Damage

    def items(self, path: Path = ()) -> Iterator[tuple[Path, str]]:
        """Those of every array in the next value, each with the keys that lead to it."""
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
        self._held, self._at = self._held[self._at :], 0
        more = self._text.read(max(_CHUNK, len(self._held)))
        self._held += more
        return bool(more)


@dataclass(frozen=True)
class _Document:
    outer: Text
    path: Path | None
    """The keys that lead to the array. None where the records are the outermost values."""
    spans_lines = True

    @property
    def name(self) -> str:
        return f"the array {'.'.join(self.path)}" if self.path else "a JSON document"

    def lines(self, stream: BinaryIO, piece: Piece) -> Lines:
        number = 0
        with content(stream, piece) as raw:
            text = io.TextIOWrapper(raw, self.outer.encoding, "cachecast")
            try:
                for number, item in enumerate(self._records(_Scanner(text, self.outer.longest_line)), 1):
                    line = json.loads(item, strict=False) if item.startswith('"') else item
                    yield number, Fault(reasons.INVALID_BYTES) if INVALID in line else line
            except _Damage:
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
    """The ways in which a file that starts so could hold records, the likeliest first."""
    start = start.lstrip("\ufeff \t\r\n")
    if re.match(r'\[\s*([{"]|\]\s*$)', start):
        yield _Document(text, ())
    if not start.startswith("{"):
        return
    line, _, rest = start.partition(text.newline)
    first = load_object(line, settings.limits.json_depth)
    if isinstance(first, dict) and rest.strip() and required_among([*dict(flatten(first))], settings.columns):
        return
    scanner, arrays, values = _Scanner(io.StringIO(start), text.longest_line), Counter[Path](), 0
    with suppress(_Damage):
        while scanner.peek() and values < 2:
            arrays.update(path for path, item in islice(scanner.items(), _LOOKED_AT) if item.startswith("{"))
            values += 1 if arrays.total() < _LOOKED_AT else 2
    inner = [_Document(text, path) for path, _ in arrays.most_common(2)]
    outermost = [_Document(text, None)] if values and line.strip() == "{" else []
    is_one = arrays.total() >= _LOOKED_AT or values < 2
    yield from [*inner, *outermost] if is_one else [*outermost, *inner]
