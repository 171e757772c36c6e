"""The Parquet files of a table, which tasks read and write themselves."""

import os
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from cachecast.compute.grouping import BATCH_ROWS, TASK_ROWS, filled, in_batches

_SKIPPED_BY = 4
"""Each table leads with the columns by which a reader could skip rows."""
_SEEN_FOR_DICTIONARY = 4096


class Among(NamedTuple):
    """The rows that have one of these values in a column."""

    column: str
    values: range | Sequence[range] | Sequence[Any]

    @property
    def ranges(self) -> list[range]:
        given = [self.values] if isinstance(self.values, range) else self.values
        return [*given] if given and isinstance(given[0], range) else []

    def may_lie_between(self, least: Any, most: Any) -> bool:
        if ranges := self.ranges:
            return any(each.start <= most and least < each.stop for each in ranges)
        return any(least <= value <= most for value in self.values)

    def covers(self, least: Any, most: Any) -> bool:
        if ranges := self.ranges:
            return any(least in each and most in each for each in ranges)
        return least == most and least in self.values

    def test(self, rows: pa.Table) -> pa.Array | pa.ChunkedArray:
        column = rows[self.column]
        if not (ranges := self.ranges):
            return pc.is_in(column, pa.array(self.values, column.type))
        least, most = pc.min_max(column).as_py().values()
        met = [each for each in ranges if len(rows) and each.start <= most and least < each.stop] or ranges[
            :1
        ]
        tests = (pc.and_(pc.greater_equal(column, each.start), pc.less(column, each.stop)) for each in met)
        return reduce(pc.or_, tests)


@dataclass(frozen=True)
class DataFile:
    path: str
    size: int
    rows: int
    partition: Mapping[str, str] = field(default_factory=dict)
    share: tuple[int, int] = (0, 1)
    """Which of so many runs of its row groups is meant."""
    bounds: Mapping[str, tuple[Any, Any]] = field(default_factory=dict)
    """The least and the greatest value of some columns, if Delta's log gives them."""

    def read(self, schema: pa.Schema, among: Among | None = None) -> Iterator[pa.Table]:
        """A column that the file lacks is null, or has the partition's value."""
        if among and among.column in self.partition:
            yield from self.read(schema) if self.partition[among.column] in among.values else ()
            return
        with pq.ParquetFile(self.path, pre_buffer=False, coerce_int96_timestamp_unit="us") as file:
            for group, test in self._groups(file.metadata, among):
                wanted = {*schema.names, test and test.column}
                stored = [name for name in file.schema_arrow.names if name in wanted]
                for batch in file.iter_batches(2 * BATCH_ROWS, [group], stored, use_threads=False):
                    rows = pa.table(batch)
                    if len(rows := only(rows, test.test(rows)) if test else rows):
                        yield pa.table([self._column(rows, each) for each in schema], schema=schema)

    def _column(self, rows: pa.Table, wanted: pa.Field) -> pa.Array | pa.ChunkedArray:
        if wanted.name in rows.column_names:
            return rows[wanted.name].cast(wanted.type)
        if (value := self.partition.get(wanted.name)) is None:
            return pa.nulls(len(rows), wanted.type)
        return pa.repeat(pa.scalar(value, wanted.type), len(rows))

    def _groups(self, footer: pq.FileMetaData, among: Among | None) -> Iterator[tuple[int, Among | None]]:
        """The row groups that may have any of the rows, each with the test that its rows still need."""
        place, shares = self.share
        columns = [each.path for each in footer.schema]
        for group in range(
            footer.num_row_groups * place // shares, footer.num_row_groups * (place + 1) // shares
        ):
            known = among and footer.row_group(group).column(columns.index(among.column)).statistics
            if not (among and known and known.has_min_max):
                yield group, among
            elif among.may_lie_between(known.min, known.max):
                yield group, None if among.covers(known.min, known.max) and not known.null_count else among


def only(rows: pa.Table, is_kept: Any) -> pa.Table:
    """Like `filter`, but nothing is copied if all rows stay."""
    mask = is_kept if isinstance(is_kept, pa.Array | pa.ChunkedArray) else pa.array(is_kept)
    return rows if pc.all(mask, skip_nulls=False).as_py() else rows.filter(mask)


def write_parts(folder: str, schema: pa.Schema, tables: Iterable[pa.Table]) -> Iterator[DataFile]:
    """They are no part of the table until a commit names them."""
    batches = (batch for rows in filled(tables) for batch in in_batches(rows))
    for first in batches:
        path, rows = Path(folder, f"part-{uuid.uuid4()}.snappy.parquet"), 0
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with pq.ParquetWriter(path, schema, store_schema=False, **_encodings(first)) as writer:
                for batch in chain([first], batches):
                    writer.write_table(batch)
                    if (rows := rows + len(batch)) >= TASK_ROWS:
                        break
        except BaseException:
            path.unlink(missing_ok=True)  # Half a file would keep a full disk full.
            raise
        yield DataFile(os.fspath(path), path.stat().st_size, rows)


def _encodings(rows: pa.Table) -> dict[str, Any]:
    """A dictionary of mostly distinct values would be built for each row group, only to be thrown away."""
    first = rows[:_SEEN_FOR_DICTIONARY]
    repetitive = [
        name
        for name, column in zip(first.column_names, first.columns, strict=True)
        if not pa.types.is_nested(column.type) and 4 * pc.count_distinct(column).as_py() < len(first)
    ]
    leading = [
        each.name
        for each in list(rows.schema)[:_SKIPPED_BY]
        if each.name in (*repetitive, "file") or each.type != pa.string()
    ]
    return {"use_dictionary": repetitive, "write_statistics": leading}
