"""Convert between Arrow tables and the arrays that kernels take."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Numbers = NDArray[np.int64]

_LONG_RUN = 1_000


def with_columns(rows: pa.Table, **columns: Any) -> pa.Table:
    """Replace some columns, or add them at the end."""
    return pa.table(dict(zip(rows.column_names, rows.columns, strict=True)) | columns)


def table_of(columns: Mapping[str, Any]) -> pa.Table:
    """Build a table from arrays or lists of equal length. A single value stands for a whole column."""
    given = {name: value for name, value in columns.items() if isinstance(value, np.ndarray | list)}
    length = max(map(len, given.values()), default=1)
    return pa.table(
        {name: given[name] if name in given else pa.repeat(columns[name], length) for name in columns}
    )


def list_array(matrix: NDArray[np.generic]) -> pa.ListArray:
    """Turn a matrix into a column of equally long lists."""
    rows, width = matrix.shape
    return pa.ListArray.from_arrays(np.arange(rows + 1, dtype=np.int32) * width, matrix.ravel())


def to_numpy(column: pa.ChunkedArray) -> NDArray[Any]:
    """Turn a column into an array. A column of equally long lists becomes a matrix."""
    if pa.types.is_list(column.type):
        values = np.concatenate([chunk.flatten().to_numpy(zero_copy_only=False) for chunk in column.chunks])
        return values.reshape(len(column), -1)
    # Numba compiles a second version of each kernel for read-only arrays, such as Arrow's.
    return np.require(column.to_numpy(), requirements="W")


def ragged(column: pa.ChunkedArray) -> tuple[Numbers, Numbers]:
    """Return where each list of integers starts, and all their values. A null list is empty."""
    starts = np.zeros(len(column) + 1, np.int64)
    np.cumsum(pc.list_value_length(column).fill_null(0).to_numpy(), out=starts[1:])
    return starts, np.array(pc.list_flatten(column).to_numpy(), np.int64)


def sort_order(rows: pa.Table, columns: Sequence[str]) -> Numbers:
    return pc.sort_indices(rows, [(name, "ascending") for name in columns]).to_numpy().view(np.int64)


def sorted_by_seq(rows: pa.Table) -> pa.Table:
    return take(rows, np.argsort(rows["seq"].to_numpy(), kind="stable"))


def arrays_by_seq(rows: pa.Table) -> dict[str, NDArray[Any]]:
    """Sort the rows into arrays. NumPy moves a matrix's rows much faster than Arrow moves lists."""
    seq = rows["seq"].to_numpy()
    if np.all(seq[:-1] <= seq[1:]):
        return {name: to_numpy(rows[name]) for name in rows.column_names}
    order = np.argsort(seq, kind="stable")
    return {name: to_numpy(rows[name]).take(order, axis=0) for name in rows.column_names}


def take(rows: pa.Table, places: Numbers) -> pa.Table:
    """This is Arrow's `take`, but rows that stay together in long runs, as a log's do, are not copied."""
    starts = np.flatnonzero(np.diff(places, prepend=-2) != 1)
    if not 0 < len(starts) <= 1 + len(places) // _LONG_RUN:
        return rows.take(places)
    return pa.concat_tables(map(rows.slice, places[starts], np.diff(starts, append=len(places))))
