"""Bring together the rows that belong together: to add them up, or to join them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cachecast.compute.dataset import Batches, Dataset
from cachecast.compute.hashing import xxhash64

Numbers = NDArray[np.int64]
By = Callable[[pa.Table], Numbers]
"""Gives rows that belong together the same number, of any size."""

BATCH_ROWS = 1 << 17
TASK_ROWS = 1_000_000
_LEAST_TASKS = 16


def groups_for(rows: int) -> int:
    """The same on any machine, so that the files of a table are too."""
    return max(min(rows // BATCH_ROWS, _LEAST_TASKS), rows // TASK_ROWS + 1)


def hash_of(column: str) -> By:
    return lambda rows: xxhash64(rows[column])


def value_of(column: str) -> By:
    return lambda rows: rows[column].to_numpy()


def split(rows: pa.Table, numbers: Numbers) -> Iterator[tuple[int, pa.Table]]:
    """The rows of each number, in their order."""
    if not len(rows):
        return
    if (np.diff(numbers) < 0).any():
        order = np.argsort(numbers.astype(np.min_scalar_type(numbers.max())), kind="stable")
        rows, numbers = rows.take(order), numbers[order]
    starts = np.flatnonzero(np.diff(numbers, prepend=-1))
    for start, count in zip(starts, np.diff(starts, append=len(rows)), strict=True):
        yield int(numbers[start]), rows.slice(start, count)


def numbered(batches: Batches, by: By, groups: int) -> Dataset[tuple[int, pa.Table]]:
    return batches.flat_map(lambda rows: split(rows, by(rows) % groups))


def grouped(batches: Batches, by: By, groups: int) -> Batches:
    """One table for each group that has rows."""
    return numbered(batches, by, groups).shuffled(groups).map(lambda group: pa.concat_tables(group[1]))


def tagged(sides: Sequence[Dataset[tuple[int, Any]]]) -> Dataset[tuple[int, tuple[int, Any]]]:
    """The numbered items of all these, to be shuffled together and then told `apart`."""
    first, *others = (side.map(partial(_tag, place)) for place, side in enumerate(sides))
    for other in others:
        first = first.union(other)
    return first


def _tag(side: int, item: tuple[int, Any]) -> tuple[int, tuple[int, Any]]:
    return item[0], (side, item[1])


def apart(items: Sequence[tuple[int, Any]], sides: int) -> list[list[Any]]:
    return [[item for own, item in items if own == side] for side in range(sides)]


def looked_up(rows: Batches, table: Batches, found: pa.Schema, on: str, groups: int) -> Batches:
    """Swap the hash `on` for the `found` columns of the row of `table` that has it, or for nulls."""

    def join(group: tuple[int, list[tuple[int, pa.Table]]]) -> Iterator[pa.Table]:
        asking, known = apart(group[1], 2)
        if asking:
            left = pa.concat_tables(asking)
            right = pa.concat_tables(known) if known else found.append(left.field(on)).empty_table()
            yield beside(
                left.drop_columns(on), right.select(found.names).take(places_in(right[on], left[on]))
            )

    sides = [numbered(side, value_of(on), groups) for side in (rows, table)]
    return tagged(sides).shuffled(groups).flat_map(join)


def places_in(column: pa.ChunkedArray, values: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Where each value first stands in the column, or null."""
    return pc.index_in(values, column.combine_chunks())


def first_of_each(rows: pa.Table, column: str) -> pa.Table:
    return rows.take(places_in(rows[column], rows[column].unique()))


def beside(*tables: pa.Table) -> pa.Table:
    return pa.table({name: table[name] for table in tables for name in table.column_names})


def with_columns(rows: pa.Table, **columns: Any) -> pa.Table:
    """Replace some columns, or add them at the end."""
    return pa.table(dict(zip(rows.column_names, rows.columns, strict=True)) | columns)


def with_constants(rows: pa.Table, **values: Any) -> pa.Table:
    return with_columns(rows, **{name: pa.repeat(value, len(rows)) for name, value in values.items()})


def list_array(matrix: NDArray[np.generic]) -> pa.ListArray:
    """A matrix as a column of equally long lists."""
    rows, width = matrix.shape
    return pa.ListArray.from_arrays(np.arange(rows + 1, dtype=np.int32) * width, matrix.ravel())


def aggregated(rows: pa.Table, by: Sequence[str], /, **named: tuple[Any, str]) -> pa.Table:
    """Each of `named` is a column and one of Arrow's functions."""
    groups = rows.group_by(list(by), use_threads=False)
    return groups.aggregate([*named.values()]).rename_columns([*by, *named])


def summed(tables: Iterable[pa.Table], by: Sequence[str], names: Iterable[str]) -> pa.Table:
    """Add up columns within groups, under their own names. There must be a table."""
    totals = aggregated(pa.concat_tables(tables), by, **{name: (name, "sum") for name in names})
    return totals.sort_by([(name, "ascending") for name in by]) if by else totals


def in_batches(rows: pa.Table) -> Iterator[pa.Table]:
    """Of equal size, and each under twice `BATCH_ROWS`."""
    size = -(-len(rows) // max(1, len(rows) // BATCH_ROWS))
    return (rows.slice(start, size) for start in range(0, len(rows), max(1, size)))


def filled(batches: Iterable[pa.RecordBatch | pa.Table]) -> Iterator[pa.Table]:
    """Join small batches, each of which would cost as many calls as a large one."""
    held, rows = [], 0
    for batch in batches:
        held.append(pa.table(batch))
        rows += len(batch)
        if rows >= BATCH_ROWS:
            yield pa.concat_tables(held)
            held, rows = [], 0
    if rows:
        yield pa.concat_tables(held)
