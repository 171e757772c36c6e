"""Finds the delimiter and the header of a log, or of a table of term counts or topics. The caller knows a
header by its column names, which lets it lie below title rows, where `csv.Sniffer` does not look."""

import csv
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

DELIMITERS = "\t,;|"

Head = Sequence[tuple[int, str]]
"""A head is the first lines of a file, with their numbers."""


class SplitLine(NamedTuple):
    number: int
    delimiter: str
    cells: list[str]


def split_quoted(
    line: str, delimiter: str, escape: str | None = None, strict: bool = True
) -> list[str] | None:
    """Returns the fields of a record, or None if its quoting is invalid."""
    try:
        return next(
            csv.reader([line], delimiter=delimiter, escapechar=escape, strict=strict, skipinitialspace=True)
        )
    except csv.Error:
        return None


def find_header(
    head: Head, is_header: Callable[[list[str]], Any], delimiters: str = DELIMITERS
) -> SplitLine | None:
    return next((line for line in _splits(head, delimiters) if is_header(line.cells)), None)


def first_row(
    head: Head, is_row: Callable[[list[str]], Any] = len, delimiters: str = DELIMITERS
) -> SplitLine | None:
    """Returns the first line with the commonest delimiter and width, for text whose header is not known."""
    rows = [line for line in _splits(head, delimiters) if is_row(line.cells)]
    shapes = Counter((line.delimiter, len(line.cells)) for line in rows)
    return max(rows, key=lambda line: shapes[line.delimiter, len(line.cells)], default=None)


def _splits(head: Head, delimiters: str) -> Iterator[SplitLine]:
    for (number, line), delimiter in product(head, delimiters):
        cells = line.split() if delimiter == " " else split_quoted(line, delimiter) or line.split(delimiter)
        if len(cells) > 1 and len(line) < 20_000:
            yield SplitLine(number, delimiter, cells)
