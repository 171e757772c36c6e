"""Reads CSV and TSV so that a bad row costs only that row. `csv` splits the quoted fields, but is not given
the whole file, where one unclosed quote would swallow the rows after it."""

import csv
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, BinaryIO

from cachecast.ingest import reasons
from cachecast.ingest.layout import Piece, Record
from cachecast.ingest.readers.records import rejected
from cachecast.ingest.readers.sniffing import split_quoted
from cachecast.ingest.readers.streams import BadLine, Lines, Text

MOST_LINES = 20
"""One quoted record may span this many lines."""

csv.field_size_limit(2**31 - 1)  # Lines are bounded already.


def header_names(cells: Sequence[Any]) -> tuple[str, ...]:
    """Returns a distinct name for each column. A column with no name goes by its number."""
    names = [str(cell or "").strip() or str(place) for place, cell in enumerate(cells, 1)]
    return tuple(
        name if names.index(name) == place else f"{name} ({place + 1})" for place, name in enumerate(names)
    )


@dataclass(frozen=True)
class DelimitedReader:
    text: Text
    delimiter: str
    quoted: bool
    names: tuple[str, ...]
    header_row: int = 0
    """The header is on this line, below any title rows. It is 0 if there is no header."""
    time_field: int = 0
    min_fields: int = 1
    """A row may stop early, once it has given the query and the time."""
    query_field: int = 0
    usual_fields: int = 0
    """Most rows have this many fields, which exceeds the names if rows end with a delimiter."""

    def record(self, fields: Sequence[str]) -> Record:
        """Converts a row that has the right number of fields."""
        return dict(zip(self.names, fields, strict=False))

    def records(self, stream: BinaryIO, piece: Piece) -> Iterator[tuple[int, Record]]:
        return self.records_in(self.text.lines(stream, piece))

    def records_in(self, lines: Lines) -> Iterator[tuple[int, Record]]:
        ahead = deque[tuple[int, str]]()
        blank = f"{self.delimiter} \t"
        while entry := ahead.popleft() if ahead else next(lines, None):
            number, line = entry
            if number <= self.header_row or not line.replace('""', "").strip(blank):
                continue
            if isinstance(line, BadLine):
                yield number, rejected(line)
            elif self.quoted and '"' in line:
                fields = self._quoted_fields(line, ahead, lines)
                yield (
                    number,
                    rejected(reasons.UNCLOSED_QUOTE) if fields is None else self._checked_record(fields),
                )
            else:
                yield number, self._checked_record(line.split(self.delimiter))

    def _checked_record(self, fields: Sequence[str]) -> Record:
        if len(fields) != len(self.names) and not self._fits(fields):
            return rejected(reasons.FIELD_COUNT)
        if self.header_row and fields[self.time_field] == self.names[self.time_field]:
            return rejected(reasons.NOT_A_SEARCH)  # Files that were concatenated repeat the header.
        return self.record(fields)

    def _fits(self, fields: Sequence[str]) -> bool:
        """Checks the width. A row wider than most may have a delimiter in its query."""
        if len(fields) <= len(self.names):
            return len(fields) >= self.min_fields
        first_extra = len(self.names) if len(fields) <= self.usual_fields else self.query_field + 1
        return not any(fields[first_extra:])

    def _quoted_fields(self, line: str, ahead: deque[tuple[int, str]], lines: Lines) -> list[str] | None:
        """Reads quotes as the standard does, else as Spark writes them, else as part of the text."""
        paired = line.count('"') % 2 == 0
        fields = split_quoted(line, self.delimiter)
        if fields is None and not paired:
            fields = self._multiline_fields(line, ahead, lines)
        if fields is None and '\\"' in line:
            fields = split_quoted(line, self.delimiter, "\\")
        return line.split(self.delimiter) if fields is None and paired else fields

    def _multiline_fields(self, line: str, ahead: deque[tuple[int, str]], lines: Lines) -> list[str] | None:
        """Joins further lines only if the quote closes in them, and they are not rows of their own."""
        ahead.extend(islice(lines, MOST_LINES - 1 - len(ahead)))
        joined, rows = line, int(self._is_row(line))
        for taken, (_, more) in enumerate(ahead, 1):
            joined, rows = f"{joined}\n{more}", rows + self._is_row(more)
            if isinstance(more, BadLine) or rows > 1 or len(joined) > self.text.longest_line:
                return None
            if more.count('"') % 2:
                fields = split_quoted(joined, self.delimiter)
                if fields is None or not self._fits(fields):
                    return None
                for _ in range(taken):
                    ahead.popleft()
                return fields
        return None

    def _is_row(self, line: str) -> bool:
        """Tells whether a line could stand alone: it has enough fields, and something like a time in one."""
        fields = line.split(self.delimiter)
        return len(fields) >= self.min_fields and any(
            sum(map(str.isdigit, field)) >= 6 for field in fields[self.time_field :]
        )
