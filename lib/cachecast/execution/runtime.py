"""What a stage may ask of the runtime that it runs on.

`ingest`, `trace`, `replay`, `engine` and `report` use only these methods, and so need no Java. Every other
stage is given Spark's runtime, and uses its DataFrames directly.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import pyarrow as pa

from cachecast.storage.schema import Row

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

Item = TypeVar("Item")
Job = TypeVar("Job")
Frame = Any
"""A Spark DataFrame, or an Arrow table in the local runtime. Both have `select` of a list of names."""
Kernel = Callable[[pa.Table], pa.Table]
Prepare = Callable[[int, pa.Table], Callable[[Job], pa.Table] | None]
"""Takes a partition's number and rows, and returns the function that runs one job on them, or None if there
is nothing to run. Several threads may call that function at once."""


class NeedsSpark(Exception):
    """Raised, with the reason, in a stage that this process cannot finish. It starts again on Spark."""


class Runtime(ABC):
    """Functions may be sent to other processes, so they must not hold a context or a frame.

    `columns` are the names and types of a result in Spark's DDL. A function may return more columns.
    `is_python` says that a function spends its time in the interpreter, which threads cannot share.
    """

    @property
    @abstractmethod
    def cores(self) -> int: ...

    @property
    @abstractmethod
    def spark(self) -> "SparkSession": ...

    @abstractmethod
    def sql(self, query: str, **frames: Frame) -> Frame:
        """Run Spark SQL in which `{name}` stands for a frame. The query must not hold a user's text."""

    @abstractmethod
    def where(self, frame: Frame, condition: str) -> Frame:
        """Keep the rows that meet an SQL condition, which must not hold a user's text."""

    @abstractmethod
    def ordered_list(self, value: str, order: str) -> str:
        """Return the SQL aggregate that lists one column's values in the order of another's."""

    @abstractmethod
    def from_arrow(self, rows: pa.Table) -> Frame: ...

    @abstractmethod
    def to_arrow(self, frame: Frame) -> pa.Table: ...

    @abstractmethod
    def union(self, frames: Sequence[Frame]) -> Frame:
        """Return the rows of one or more frames that have the same columns."""

    @abstractmethod
    def cache(self, frame: Frame) -> Frame:
        """Compute a frame only once until the stage ends."""

    @abstractmethod
    def map_files(
        self,
        files: Sequence[Item],
        read: Callable[[Item], Iterable[pa.Table]],
        columns: str,
        *,
        size: int,
        is_python: bool = False,
    ) -> Frame:
        """Read files, or pieces of them, in tasks. `size` is their total in bytes."""

    @abstractmethod
    def map_batches(self, frame: Frame, kernel: Kernel, columns: str, *, is_python: bool = False) -> Frame:
        """Apply a function to batches of rows, none of which is empty."""

    @abstractmethod
    def run_per_partition(
        self,
        frame: Frame,
        partition: str,
        count: int,
        jobs: Sequence[Job],
        prepare: Prepare[Job],
        columns: str,
    ) -> Frame:
        """Run every job on every partition that has rows, with all cores.

        `partition` is an SQL expression that numbers each row from 0 to `count - 1`. `prepare` is given all
        the rows of one number, in no order.
        """

    @abstractmethod
    def number_rows(self, frame: Frame, order: Sequence[str], first: int) -> Frame:
        """Sort by columns that tell all rows apart, and add the column `seq`, which counts from `first`."""

    @abstractmethod
    def require_spark(self, reason: str) -> None:
        """Raise `NeedsSpark` unless this runtime is Spark's."""

    @abstractmethod
    def require_room(self, log_bytes: Callable[[], int]) -> None:
        """Raise `NeedsSpark` if a log of this size in Arrow is too large for this runtime."""

    @abstractmethod
    def tasks_done(self) -> tuple[int, int]:
        """Return how many tasks of the current step have finished, and how many it has."""

    @abstractmethod
    def release(self) -> None:
        """Free the frames that a stage has cached."""

    def rows(self, query: str, **frames: Frame) -> list[Row]:
        """Collect the small result of a query."""
        return self.to_arrow(self.sql(query, **frames)).to_pylist()

    def count(self, frame: Frame) -> int:
        return self.rows("SELECT count(*) AS total FROM {rows}", rows=frame)[0]["total"]

    def with_hash(self, frame: Frame, name: str, columns: Sequence[str]) -> Frame:
        """Add a column with the `xxhash64` of some others."""
        return self.sql(f"SELECT *, xxhash64({', '.join(columns)}) AS {name} FROM {{rows}}", rows=frame)

    def apply_by_key(self, frame: Frame, key: str, groups: int, kernel: Kernel, columns: str) -> Frame:
        """Apply a function to so many groups of rows. Rows that agree in the SQL `key` share a group."""
        partition = f"pmod(xxhash64({key}), {groups})"
        return self.run_per_partition(
            frame, partition, groups, [None], lambda _, rows: lambda _: kernel(rows), columns
        )
