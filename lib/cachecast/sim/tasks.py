"""Hand each partition of a trace, whole and in order, to the tasks that replay it."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cachecast.sim.trace import Counts, starts_of
from cachecast.storage.schema import arrow_schema

Job = TypeVar("Job")
Counters = Mapping[str, Any]
"""Output columns of equal length; a single value stands for a whole column."""

_LONG_RUN = 1_000
_PACKED = pa.schema([("partition", pa.int32()), ("rows", pa.binary())])


def run_on_partitions(
    frame: DataFrame,
    partition: Column,
    partitions: int,
    jobs: Sequence[Job],
    work: Callable[[int, pa.Table, Sequence[Job]], Iterable[Counters]],
    schema: str,
) -> DataFrame:
    """Run every job on every partition that has rows, and return what `work` yields.

    `partition` gives each row a number below `partitions`. A task calls `work(number, rows, jobs)`
    once, with the partition's rows ordered by `seq`. With fewer partitions than cores, each goes to
    several tasks that share the jobs. Rows travel as packed Arrow batches, which Spark does not look into.
    `work` can free them with `del`.
    """
    spark = frame.sparkSession
    copies = max(1, min(len(jobs), -(-spark.sparkContext.defaultParallelism // partitions)))
    output = arrow_schema(schema)

    def replay(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        task, rows = _unpack(batches)
        if rows is not None:
            results = work(task // copies, rows, jobs[task % copies :: copies])
            del rows
            yield from (_batch(counters, output) for counters in results)
            pa.default_memory_pool().release_unused()  # The worker lives on, perhaps idle.

    packed = frame.withColumn("_partition", partition.cast("int")).mapInArrow(
        _pack, "partition int, rows binary"
    )
    first_task = F.col("partition") * copies
    addressed = packed.select(
        F.explode(F.sequence(first_task, first_task + copies - 1)).alias("task"), "rows"
    )
    return addressed.repartitionById(partitions * copies, "task").mapInArrow(replay, schema)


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


def _pack(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        numbers = batch["_partition"].to_numpy()
        order = np.argsort(numbers, kind="stable")
        present, starts, counts = np.unique(numbers[order], return_index=True, return_counts=True)
        rows = batch.drop_columns("_partition").take(order)
        packed = [_serialize(rows.slice(start, count)) for start, count in zip(starts, counts, strict=True)]
        yield pa.record_batch([present, packed], schema=_PACKED)


def _serialize(batch: pa.RecordBatch) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batch.schema) as writer:
        writer.write_batch(batch)
    return sink.getvalue().to_pybytes()


def _unpack(batches: Iterable[pa.RecordBatch]) -> tuple[int, pa.Table | None]:
    task, pieces = 0, []
    for batch in batches:
        for number, packed in zip(batch["task"], batch["rows"], strict=True):
            task = number.as_py()
            pieces.append(pa.ipc.open_stream(packed.as_buffer()).read_all())
    if not pieces:
        return task, None
    rows = pa.concat_tables(sorted(pieces, key=lambda piece: piece["seq"][0].as_py()))
    return task, in_order(rows)


def in_order(rows: pa.Table) -> pa.Table:
    """Sort by `seq`. Rows that come straight from files are in long runs, which are moved and not copied:
    to copy a column of lists, Arrow builds an index of four bytes or more for each of its values."""
    order = np.argsort(rows["seq"].to_numpy(), kind="stable")
    starts = np.flatnonzero(np.diff(order, prepend=-2) != 1)
    if len(starts) > 1 + len(rows) // _LONG_RUN:
        return rows.take(order)
    lengths = np.diff(starts, append=len(rows))
    return pa.concat_tables(rows.slice(*run) for run in zip(order[starts], lengths, strict=True))


def _batch(counters: Counters, schema: pa.Schema) -> pa.RecordBatch:
    columns = {name: value for name, value in counters.items() if isinstance(value, np.ndarray | list)}
    length = len(next(iter(columns.values()))) if columns else 1
    arrays = [
        pa.array(columns[field.name], field.type)
        if field.name in columns
        else pa.repeat(pa.scalar(counters[field.name], field.type), length)
        for field in schema
    ]
    return pa.record_batch(arrays, schema=schema)
