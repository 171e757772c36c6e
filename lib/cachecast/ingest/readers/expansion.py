"""Refuses a decompression bomb: a small file that would take long to read and holds no log.

A compression ratio alone cannot tell, because a log of health checks compresses as well as blank lines do.
But a log has times in it. So content with times may expand very far, and filler without times only a little.
"""

import re
from dataclasses import dataclass
from itertools import islice

from cachecast.errors import InputError

BLOCK_BYTES = 256 << 10
_TIME = re.compile(rb"\d(?::\d\d|\d{7}|[-/.]\d\d?[-/.]\d|(?<=[12])[09]\d\d|(?<=4)\d{4})")
"""Matches part of a time of day, an epoch, a date, a year or a spreadsheet's serial number."""
_STEPS_PER_TIME = 1000
_SHORTEST_MEAN_LINE = 8
_MOSTLY = 0.6
_SEPARATORS = b'\n\r,{["<'
"""Each of these costs a reader a step: it ends a line, or starts a field, a JSON value or an XML element."""


@dataclass
class Expansion:
    """Counts what a file unpacks to. Each limit is a fixed allowance, and more for each byte of the file."""

    file: str
    packed_bytes: int
    size: int = 0
    rows: int = 0
    filler_bytes: int = 0
    filler_separators: int = 0
    files: int = 0

    def is_unusual(self, consumed: int) -> bool:
        """Tells whether the first `consumed` bytes of the file have expanded further than most logs do."""
        return self.size > (8 << 20) + 200 * consumed or self.rows > 100_000 + 2 * consumed

    def add(self, block: bytes) -> None:
        self.size += len(block)
        # UTF-16 has a zero byte beside each digit.
        text = block.translate(None, b"\0") if b"\0" in block else block
        lines = text.count(b"\n") or text.count(b"\r")
        self.add_rows(lines)
        separators = len(text) - len(text.translate(None, _SEPARATORS))
        if _is_filler(text, lines, separators):
            self.filler_bytes += len(block)
            self.filler_separators += separators
        self._require(self.filler_separators, 1_000_000, 1, "lines or fields that are blank or have no time")
        self._require(self.filler_bytes, 80 << 20, 30, "bytes that are blank or have no time")
        self._require(self.size, 2 << 30, 500, "bytes")

    def add_rows(self, rows: int) -> None:
        self.rows += rows
        self._require(self.rows, 10_000_000, 2, "rows")

    def add_file(self) -> None:
        self.files += 1
        self._require(self.files, 5000, 0.01, "files")

    def add_workbook(self, size: int) -> None:
        """A workbook's XML is parsed far more slowly than text, and never compresses as well."""
        self._require(size, 4 << 20, 100, "bytes of a workbook")

    def _require(self, count: int, allowance: int, per_byte: float, what: str) -> None:
        if count > (limit := allowance + int(per_byte * self.packed_bytes)):
            raise InputError(
                f"{self.file} unpacks to more than {limit:,} {what}, which is the limit for a file of "
                f"{self.packed_bytes:,} bytes. If it is a real log, unpack it or save it as CSV, and "
                "give that."
            )


def _is_filler(text: bytes, lines: int, separators: int) -> bool:
    if len(text) < _SHORTEST_MEAN_LINE * lines:
        return True
    steps = separators if separators > _MOSTLY * len(text) else lines
    return next(islice(_TIME.finditer(text), steps // _STEPS_PER_TIME, None), None) is None
