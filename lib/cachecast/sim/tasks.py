"""Hand each partition of a trace, whole and in order, to the jobs that replay it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cachecast.compute.dataset import Dataset, Job, Other
from cachecast.compute.grouping import apart, beside, tagged
from cachecast.sim.trace import Counts, starts_of

Counters = Mapping[str, Any]
"""Columns of equal length; a single value stands for a whole column."""

_LONG_RUN = 1_000


def run_on_partitions(
    sources: Sequence[Dataset[tuple[int, pa.Table]]],
    partitions: int,
    jobs: Sequence[Job],
    prepare: Callable[[int, pa.Table], Callable[[Job], Other] | None],
) -> Dataset[Other]:
    """Run every job on every partition that has rows.

    The sources number their rows by partition, and have different columns of the same searches.
    `prepare(number, rows)` is given them in order of `seq`, and returns what runs one job.
    """
    count = len(sources)

    def assemble(number: int, pieces: list[tuple[int, pa.Table]]) -> Callable[[Job], Other] | None:
        rows = beside(*map(in_order, apart(pieces, count)))
        pieces.clear()
        return prepare(number, rows)

    return tagged(sources).worked(partitions, jobs, assemble)


def to_numpy(column: pa.ChunkedArray) -> NDArray[Any]:
    """A column as an array; a column of equally long lists becomes a matrix."""
    if pa.types.is_list(column.type) or pa.types.is_large_list(column.type):
        values = np.concatenate([chunk.flatten().to_numpy(zero_copy_only=False) for chunk in column.chunks])
        return values.reshape(len(column), -1)
    # Numba compiles a second version of each kernel for read-only arrays, such as Arrow's.
    return np.require(column.to_numpy(), requirements="W")


def ragged(column: pa.ChunkedArray) -> tuple[Counts, NDArray[np.int64]]:
    """A column of integer arrays, as where each row starts and all the values."""
    counts = pc.list_value_length(column).to_numpy()
    return starts_of(counts), np.array(pc.list_flatten(column).to_numpy(), np.int64)


def in_order(pieces: Sequence[pa.Table]) -> pa.Table:
    """Sort by `seq`. Rows that come straight from files are in long runs, which are moved and not copied:
    to copy a column of lists, Arrow builds an index of four bytes or more for each of its values."""
    rows = pa.concat_tables(sorted(pieces, key=lambda piece: piece["seq"][0].as_py()))
    order = np.argsort(rows["seq"].to_numpy(), kind="stable")
    starts = np.flatnonzero(np.diff(order, prepend=-2) != 1)
    if len(starts) > 1 + len(rows) // _LONG_RUN:
        return rows.take(order)
    lengths = np.diff(starts, append=len(rows))
    return pa.concat_tables(rows.slice(*run) for run in zip(order[starts], lengths, strict=True))


def table_of(counters: Counters) -> pa.Table:
    length = max(
        (len(value) for value in counters.values() if isinstance(value, np.ndarray | list)), default=1
    )
    return pa.table(
        {
            name: value if isinstance(value, np.ndarray | list) else pa.repeat(value, length)
            for name, value in counters.items()
        }
    )
