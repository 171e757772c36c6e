"""Find the delimiter and the header of delimited text: for logs, term counts and topics alike."""

import csv
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

DELIMITERS = "\t,;|"

Head = Sequence[tuple[int, str]]
"""The first lines of a file, with their numbers."""


class SplitLine(NamedTuple):
    number: int
    delimiter: str
    cells: list[str]


def split_quoted(
    line: str, delimiter: str, escape: str | None = None, strict: bool = True
) -> list[str] | None:
    """The fields of a record, if it is well quoted."""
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
    """The first line with the commonest delimiter and width, for text whose header is not known."""
    rows = [line for line in _splits(head, delimiters) if is_row(line.cells)]
    shapes = Counter((line.delimiter, len(line.cells)) for line in rows)
    return max(rows, key=lambda line: shapes[line.delimiter, len(line.cells)], default=None)


def _splits(head: Head, delimiters: str) -> Iterator[SplitLine]:
    for (number, line), delimiter in product(head, delimiters):
        cells = line.split() if delimiter == " " else split_quoted(line, delimiter) or line.split(delimiter)
        if len(cells) > 1 and len(line) < 20_000:
            yield SplitLine(number, delimiter, cells)
