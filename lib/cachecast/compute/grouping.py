"""Bring together the rows that belong together: to add them up, or to join them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import count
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
Addressed = Dataset[tuple[pa.Table, Numbers]]
"""Rows, and the group that each is bound for."""

BATCH_ROWS = 1 << 17
TASK_ROWS = 1_000_000
FAN_OUT = 128
"""The most pieces that rows are cut into at once."""
_LEAST_TASKS = 16
_NUMBER = "\0number"
_ONE_IN = 64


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
    for start, size in zip(starts, np.diff(starts, append=len(rows)), strict=True):
        yield int(numbers[start]), rows.slice(start, size)


def relayed(batches: Addressed, groups: int) -> Addressed:
    """The same rows in batches that are each bound for at most `FAN_OUT` groups.

    Cutting every batch into all groups would make pieces in the square of the log's length. So rows first go
    to one of the tasks that serve a run of groups, and then to ever shorter runs. The sending task chooses
    which, as its rows are the same if it runs again, though their order is not.
    """
    rounds = next(rounds for rounds in count(1) if FAN_OUT**rounds >= groups)
    fan = next(fan for fan in count(1) if fan**rounds >= groups)
    for run in (fan**left for left in range(rounds - 1, 0, -1)):
        sent = batches.with_tasks().flat_map(partial(_to_relay, run))
        batches = sent.shuffled(-(-groups // run) * run).map(_from_relay)
    return batches


def _to_relay(run: int, item: tuple[int, tuple[pa.Table, Numbers]]) -> Iterator[tuple[int, pa.Table]]:
    task, (rows, numbers) = item
    numbers = numbers.astype(np.int32)
    return split(rows.append_column(_NUMBER, pa.array(numbers)), numbers // run * run + task % run)


def _from_relay(group: tuple[int, list[pa.Table]]) -> tuple[pa.Table, Numbers]:
    rows = pa.concat_tables(group[1])
    return rows.drop_columns(_NUMBER), rows[_NUMBER].to_numpy().astype(np.int64)


def routed(batches: Addressed, groups: int) -> Dataset[tuple[int, pa.Table]]:
    """Ready to be shuffled."""
    return relayed(batches, groups).flat_map(lambda each: split(*each))


def numbered(batches: Batches, by: By, groups: int) -> Dataset[tuple[int, pa.Table]]:
    return routed(batches.map(lambda rows: (rows, by(rows) % groups)), groups)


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
    """Swap the hash `on` for the `found` columns of the row of `table` that has it, or for nulls.

    In a large log, rows whose hash alone would fill a task are answered where they are.
    """

    def joined(asking: pa.Table, known: Sequence[pa.Table]) -> pa.Table:
        right = pa.concat_tables(known) if known else found.append(asking.field(on)).empty_table()
        return beside(
            asking.drop_columns(on), right.select(found.names).take(places_in(right[on], asking[on]))
        )

    def join(group: tuple[int, list[tuple[int, pa.Table]]]) -> list[pa.Table]:
        asking, known = apart(group[1], 2)
        return [joined(pa.concat_tables(asking), known)] if asking else []

    def shuffled_with(asking: Batches) -> Batches:
        return (
            tagged([numbered(side, value_of(on), groups) for side in (asking, table)])
            .shuffled(groups)
            .flat_map(join)
        )

    if groups <= _LEAST_TASKS or not len(hot := _commonest(rows, on, groups)):
        return shuffled_with(rows)

    def those(batches: Batches, are_hot: bool) -> Batches:
        chosen = batches.map(lambda some: some.filter(np.isin(some[on].to_numpy(), hot, invert=not are_hot)))
        return chosen.pipe(partial(filter, len))

    answers = those(table, True).collect()
    return shuffled_with(those(rows, False)).union(those(rows, True).map(lambda some: joined(some, answers)))


def _commonest(batches: Batches, column: str, groups: int) -> Numbers:
    """The values that a sample puts at over half of `TASK_ROWS`."""
    one_in = min(_ONE_IN, max(1, TASK_ROWS // 1000))
    least = TASK_ROWS / 2 / one_in

    def drawn(rows: pa.Table) -> pa.Table:
        sample = rows.select([column]).filter(np.random.default_rng(0).random(len(rows)) * one_in < 1)
        return aggregated(sample, [column], times=([], "count_all"))

    def frequent(rows: pa.Table) -> Numbers:
        totals = summed([rows], [column], ["times"])
        return totals[column].to_numpy()[totals["times"].to_numpy() > least]

    found = grouped(batches.map(drawn), value_of(column), groups // one_in + 1).map(frequent).collect()
    return np.concatenate([np.zeros(0, np.int64), *found])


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
