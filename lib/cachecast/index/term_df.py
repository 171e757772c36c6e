"""Read `index.term_df`: a term and its number of documents on each row.

Text may be split by tabs, commas, semicolons, bars or spaces. A row that cannot be read stops the run.
"""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import dropwhile

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import NumericType, StringType

from cachecast.errors import InputError
from cachecast.execution.arrow import with_columns
from cachecast.execution.runtime import Frame, Runtime
from cachecast.index import sources
from cachecast.index.lengths import LISTS
from cachecast.ingest.readers.sniffing import DELIMITERS, Head, find_header, first_row, split_quoted
from cachecast.ingest.readers.streams import Lines
from cachecast.ingest.values import mapped
from cachecast.storage.frames import column, quoted

_SETTING = "index.term_df"
_LAYOUT = "Give a term and its number of documents on each row, under the header term, df."
_TERM_NAMES = ("term", "word", "token")
_COUNT_NAMES = ("df", "docfreq", "documentfrequency", "doccount", "documents", "length", "count")
# 1,234 and 1.234 are both read as 1234: a count of documents has no fraction.
_GROUPED = re.compile(r"[1-9]\d{0,2}([,.'’ \u00a0\u202f])\d{3}(\1\d{3})*", re.ASCII)
_SCIENTIFIC = re.compile(r"\d(\.\d+)?[eE]\+?(0?\d|1[0-4])", re.ASCII)
_PLAIN = re.compile(r"(\d{1,15})([.,]0{1,2})?", re.ASCII)


def read_term_df(runtime: Runtime, location: str) -> Frame:
    """Return each `term`, in lower case, and its `length`. A term may come several times."""
    paths = sources.find_paths(location, _SETTING)
    if sources.is_table(paths):
        runtime.require_spark(f"only Spark reads {_SETTING} from Parquet or Delta")
        counts = _from_table(sources.read_table(runtime.spark, paths, _SETTING), location)
    else:
        counts = runtime.from_arrow(pa.concat_tables(map(read_text, paths)))

    def lowered(rows: pa.Table) -> pa.Table:
        return with_columns(rows, term=mapped(rows["term"].combine_chunks(), str.lower, pa.string()))

    return runtime.map_batches(counts, lowered, LISTS)


def read_text(path: str) -> pa.Table:
    table = sources.read_text(path, _SETTING, _parse, LISTS)
    if not table:
        raise InputError(f"{path} ({_SETTING}) has no terms. {_LAYOUT}")
    return table


def _from_table(table: DataFrame, location: str) -> DataFrame:
    positions = _named_columns(table.columns) or ((0, 1) if len(table.columns) == 2 else None)
    fields = [table.schema[index] for index in positions or ()]
    if not fields or not (
        isinstance(fields[0].dataType, StringType) and isinstance(fields[1].dataType, NumericType)
    ):
        raise InputError(f"{location} ({_SETTING}) has the columns {table.schema.simpleString()}. {_LAYOUT}")
    term, count = (column(field.name) for field in fields)
    length = F.expr(f"try_cast({quoted(fields[1].name)} AS bigint)")
    bad = table.where(length.isNull() | (length < 0) | (length != count)).select(term, count).first()
    if bad is not None:
        raise InputError(f"{location} ({_SETTING}) gives {bad[0]!r} the count {bad[1]}. {_LAYOUT}")
    return table.where(term.isNotNull()).select(term.alias("term"), length.alias("length"))


def _parse(head: Head, lines: Lines, path: str) -> Iterator[tuple[str, int]]:
    first = first_row(head, _has_count, f"{DELIMITERS} ")
    delimiter = first.delimiter if first else "\t"
    if header := find_header(head, _named_columns, delimiter):
        start, width = header.number + 1, len(_cells(dict(head)[header.number], delimiter))
        term_at, count_at = _named_columns(header.cells) or []
    else:
        start, width, (term_at, count_at) = _headerless_layout(head, delimiter, path)
    for number, line in dropwhile(lambda numbered: numbered[0] < start, lines):
        cells = _cells(line, delimiter)
        length = _parse_count(cells[count_at]) if max(term_at, count_at) < len(cells) <= width else None
        if length is None or not cells[term_at]:
            raise InputError(f"Line {number} of {path} ({_SETTING}) is {line.strip()[:60]!r}. {_LAYOUT}")
        yield cells[term_at], length


def _headerless_layout(head: Head, delimiter: str, path: str) -> tuple[int, int, tuple[int, int]]:
    """Return the number of the first line of data, its width, and the columns of the term and the count."""
    rows = [_cells(line, delimiter) for _, line in head]
    first = next((position for position, row in enumerate(rows) if _has_count(row)), None)
    if first is None or first > 1 or len(rows[first]) != 2:
        raise InputError(f"Cannot tell which column is which in {path} ({_SETTING}). {_LAYOUT}")
    is_count_second = all(len(row) == 2 and _parse_count(row[1]) is not None for row in rows[first:])
    is_count_first = all(_parse_count(row[0]) is not None for row in rows[first:])
    width = len(rows[0]) if first else 2
    return head[first][0], width, (1, 0) if is_count_first and not is_count_second else (0, 1)


def _named_columns(names: Sequence[str]) -> list[int] | None:
    return sources.find_columns(names, _TERM_NAMES, _COUNT_NAMES)


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.split()
    line = line.rstrip(f"{delimiter} ")
    # A quote that is never closed belongs to the term.
    is_quoted = '"' in line and line.count('"') % 2 == 0
    cells = split_quoted(line, delimiter, strict=False) if is_quoted else None
    return [cell.strip() for cell in cells or line.split(delimiter)]


def _has_count(cells: Sequence[str]) -> bool:
    return len(cells) > 1 and any(_parse_count(cell.strip()) is not None for cell in cells)


def _parse_count(cell: str) -> int | None:
    if plain := _PLAIN.fullmatch(cell):
        return int(plain[1])
    if _SCIENTIFIC.fullmatch(cell) and Decimal(cell) % 1 == 0:  # R writes 100000 as 1e+05.
        return int(Decimal(cell))
    if len(cell) < 20 and (grouped := _GROUPED.fullmatch(cell)):
        return int(cell.replace(grouped[1], ""))
    return None
