"""The runtime that needs no Java. Frames are Arrow tables, DuckDB runs the SQL, and threads the kernels."""

import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any, NoReturn

import duckdb
import numpy as np
import pyarrow as pa
from loky import get_reusable_executor

from cachecast import machine
from cachecast.execution.arrow import sort_order, take, with_columns
from cachecast.execution.hashing import xxhash64
from cachecast.execution.runtime import Item, Job, Kernel, NeedsSpark, Prepare, Runtime
from cachecast.storage.schema import arrow_schema, conformed

TOO_LARGE = "the log is too large for this machine's memory"
_MOST_THREADS = 16
_BATCH_ROWS, _PYTHON_BATCH_ROWS = 1 << 17, 1 << 13
_MEMORY_PER_LOG_BYTE = 5
"""This is a run's peak memory over the size of `log_rows` in Arrow, with a margin."""
_SPARK_FUNCTIONS = (
    "pmod(a, b) AS (a % b + b) % b",
    "unix_micros(time) AS epoch_us(time)",
    "explode(items) AS unnest(items)",
    "size(items) AS len(items)",
    "regexp_like(text, pattern) AS regexp_matches(text, pattern)",
    "startswith(text, start) AS starts_with(text, start)",
)
"""These macros give DuckDB the Spark functions that the stages use."""


def room() -> int:
    """Return the largest log, in bytes of Arrow, that leaves half of the machine's memory to others."""
    return machine.memory() // 2 // _MEMORY_PER_LOG_BYTE


class LocalRuntime(Runtime):
    def __init__(self, *, any_size: bool = False) -> None:
        machine.keep_freed_memory()
        self._any_size = any_size
        self._done, self._tasks = list[None](), 0

    @property
    def cores(self) -> int:
        return min(machine.cores(), _MOST_THREADS)

    @property
    def spark(self) -> NoReturn:
        raise TypeError("The local runtime has no Spark session. Call require_spark first.")

    def sql(self, query: str, **frames: pa.Table) -> pa.Table:
        with _database().cursor() as connection:
            for name, rows in frames.items():
                connection.register(f"_{name}", rows)
            query = query.format(**{name: f"_{name}" for name in frames})
            # DuckDB quotes names and divides integers in its own way.
            found = connection.sql(query.replace("`", '"').replace(" div ", " // ")).to_arrow_table()
        # DuckDB adds integers up in 128 bits, and Spark in 64.
        sums = [field.name for field in found.schema if field.type == pa.decimal128(38, 0)]
        return with_columns(found, **{name: found[name].cast(pa.int64()) for name in sums})

    def where(self, frame: pa.Table, condition: str) -> pa.Table:
        """Unlike a query, this does not copy a log of which nearly all passes."""
        passes = self.sql(f"SELECT coalesce({condition}, false) FROM {{rows}}", rows=frame)[0]
        return take(frame, np.flatnonzero(passes))

    def ordered_list(self, value: str, order: str) -> str:
        return f"list({value} ORDER BY {order})"

    def from_arrow(self, rows: pa.Table) -> pa.Table:
        return rows

    def to_arrow(self, frame: pa.Table) -> pa.Table:
        return frame

    def union(self, frames: Sequence[pa.Table]) -> pa.Table:
        return pa.concat_tables(frames)

    def cache(self, frame: pa.Table) -> pa.Table:
        return frame

    def map_files(
        self,
        files: Sequence[Item],
        read: Callable[[Item], Iterable[pa.Table]],
        columns: str,
        *,
        size: int,
        is_python: bool = False,
    ) -> pa.Table:
        limit, sizes = np.inf if self._any_size else room(), list[int]()

        def count(rows: pa.Table) -> pa.Table:
            """A small file can unpack to a large log."""
            sizes.append(rows.nbytes)
            if sum(sizes) > limit:
                raise NeedsSpark(TOO_LARGE)
            return rows

        def read_all(file: Item) -> pa.Table:
            return _concat(map(count, read(file)), columns)

        # A child process counts in a copy of `sizes`, so what it sends back is counted here too.
        return _concat(self._each(read_all, files, is_python=is_python, from_child=count), columns)

    def map_batches(
        self, frame: pa.Table, kernel: Kernel, columns: str, *, is_python: bool = False
    ) -> pa.Table:
        size = _PYTHON_BATCH_ROWS if is_python else _BATCH_ROWS
        batches = [frame.slice(start, size) for start in range(0, len(frame), size)]
        if is_python:  # The pickle of a slice would hold the whole table.
            batches = [batch.take(np.arange(len(batch))) for batch in batches]
        return _concat(self._each(kernel, batches, is_python=is_python), columns)

    def run_per_partition(
        self,
        frame: pa.Table,
        partition: str,
        count: int,
        jobs: Sequence[Job],
        prepare: Prepare[Job],
        columns: str,
    ) -> pa.Table:
        groups = {0: frame} if len(frame) else {}
        if count > 1:
            numbered = self.sql(f"SELECT {partition} AS _number, * FROM {{rows}} ORDER BY 1", rows=frame)
            numbers, starts, sizes = np.unique(numbered[0], return_index=True, return_counts=True)
            rows = numbered.remove_column(0)
            groups = dict(zip(numbers.tolist(), map(rows.slice, starts, sizes), strict=True))

        def run_jobs(each: Callable[..., Iterable[pa.Table]], number: int) -> pa.Table:
            run = prepare(number, groups.pop(number))
            return _concat(each(run, jobs) if run else [], columns)

        # Threads share the jobs of one partition, so that only one trace is held at a time.
        if len(jobs) > 1:
            return _concat([run_jobs(self._each, number) for number in [*groups]], columns)
        return _concat(self._each(partial(run_jobs, map), [*groups]), columns)

    def number_rows(self, frame: pa.Table, order: Sequence[str], first: int) -> pa.Table:
        return with_columns(take(frame, sort_order(frame, order)), seq=pa.arange(first, first + len(frame)))

    def with_hash(self, frame: pa.Table, name: str, columns: Sequence[str]) -> pa.Table:
        """DuckDB would call the Python function for every 2,048 rows, which takes several times as long."""
        hashes = self._each(lambda rows: xxhash64(*rows.columns), frame.select(columns).to_batches())
        return frame.append_column(name, pa.chunked_array(hashes, pa.int64()))

    def require_spark(self, reason: str) -> NoReturn:
        raise NeedsSpark(reason)

    def require_room(self, log_bytes: Callable[[], int]) -> None:
        if not self._any_size and log_bytes() > room():
            raise NeedsSpark(TOO_LARGE)

    def tasks_done(self) -> tuple[int, int]:
        return len(self._done), self._tasks

    def release(self) -> None:
        """A table is freed when nothing refers to it any more."""

    def _each(
        self,
        task: Callable[[Any], Any],
        items: Sequence[Any],
        *,
        is_python: bool = False,
        from_child: Kernel = lambda rows: rows,
    ) -> list[Any]:
        self._done, self._tasks = [], len(items)
        in_children = is_python and min(self.cores, len(items)) > 1

        def counted(item: Any) -> Any:
            result = from_child(self._children().submit(task, item).result()) if in_children else task(item)
            self._done.append(None)
            return result

        try:
            with ThreadPoolExecutor(self.cores) as pool:
                return list(pool.map(counted, items))
        finally:
            self._done, self._tasks = [], 0

    def _children(self) -> Any:
        return get_reusable_executor(
            self.cores, initializer=machine.exit_with_parent, initargs=(os.getpid(),)
        )


def _concat(tables: Iterable[pa.Table], columns: str) -> pa.Table:
    schema = arrow_schema(columns)
    return pa.concat_tables([schema.empty_table(), *(conformed(rows, schema) for rows in tables)])


@cache
def _database() -> duckdb.DuckDBPyConnection:
    """Start DuckDB. It never spills, since its files would hold queries, and downloads no extension."""
    database = duckdb.connect(
        config={"threads": machine.cores(), "temp_directory": "", "autoinstall_known_extensions": False}
    )
    database.execute("SET GLOBAL TimeZone = 'UTC'")
    for function in _SPARK_FUNCTIONS:
        database.execute(f"CREATE MACRO {function}")
    database.create_function("xxhash64", _hashes, None, "BIGINT", type="arrow", null_handling="special")  # type: ignore[call-overload]
    return database


def _hashes(*columns: Any) -> pa.Array:
    return pa.array(xxhash64(*columns))
