"""The runtime on Spark, where a frame is a DataFrame."""

import gc
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial, reduce
from itertools import accumulate

import pyarrow as pa
from pyspark import StorageLevel, TaskContext
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from cachecast import machine
from cachecast.execution.runtime import Item, Job, Kernel, Prepare, Runtime
from cachecast.storage import spark_versions
from cachecast.storage.schema import arrow_schema, conformed

PartitionKernel = Callable[[Iterator[pa.Table]], Iterable[pa.Table]]

_TASK_BYTES = 64 << 20
_MANY_OBJECTS = 30_000
_ROW_BITS = 33
"""`monotonically_increasing_id` has a row's place in its partition in so many low bits."""


def map_batches(frame: DataFrame, kernel: Kernel, columns: str) -> DataFrame:
    """Apply a function to batches of rows, none of which is empty."""
    return map_partitions(frame, partial(map, kernel), columns)


def map_partitions(frame: DataFrame, kernel: PartitionKernel, columns: str) -> DataFrame:
    """This is `mapInArrow` for a function over tables, whose results are cast to the `columns`."""
    schema = arrow_schema(columns)

    def task(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        # Spark collects garbage after every task, which with Numba loaded takes longer than a small task.
        if len(gc.get_objects()) > _MANY_OBJECTS:
            gc.collect()
            gc.freeze()
        for rows in kernel(pa.table(batch) for batch in batches if len(batch)):
            yield from conformed(rows, schema).to_batches(65_536)
        machine.return_freed_memory()

    return frame.mapInArrow(task, spark_versions.spark_fields(schema))


class SparkRuntime(Runtime):
    def __init__(self, spark: SparkSession) -> None:
        self._spark = spark
        self._cached = list[DataFrame]()

    @property
    def spark(self) -> SparkSession:
        return self._spark

    @property
    def cores(self) -> int:
        return self._spark.sparkContext.defaultParallelism

    def sql(self, query: str, **frames: DataFrame) -> DataFrame:
        # Spark drops its temporary view of each frame afterwards, and with it the cache of the same plan.
        # The filter makes the view's plan another.
        return self._spark.sql(query, **{name: frame.where("true") for name, frame in frames.items()})  # type: ignore[arg-type]

    def where(self, frame: DataFrame, condition: str) -> DataFrame:
        return frame.where(condition)

    def ordered_list(self, value: str, order: str) -> str:
        return f"sort_array(collect_list(struct({order}, {value}))).{value}"

    def from_arrow(self, rows: pa.Table) -> DataFrame:
        return spark_versions.from_arrow(self._spark, rows)

    def to_arrow(self, frame: DataFrame) -> pa.Table:
        return spark_versions.to_arrow(frame)

    def union(self, frames: Sequence[DataFrame]) -> DataFrame:
        return reduce(DataFrame.unionByName, frames)

    def cache(self, frame: DataFrame) -> DataFrame:
        # A cached log would fill the heap and keep the garbage collector busy. The disk has its own cache.
        self._cached.append(frame.persist(StorageLevel.DISK_ONLY))
        return frame

    def map_files(
        self,
        files: Sequence[Item],
        read: Callable[[Item], Iterable[pa.Table]],
        columns: str,
        *,
        size: int,
        is_python: bool = False,
    ) -> DataFrame:
        def read_all(batches: Iterator[pa.Table]) -> Iterator[pa.Table]:
            for batch in batches:
                for place in batch["id"].to_pylist():
                    yield from read(files[place])

        tasks = max(1, min(len(files), max(4 * self.cores, size // _TASK_BYTES)))
        return map_partitions(self._spark.range(len(files), numPartitions=tasks), read_all, columns)

    def map_batches(
        self, frame: DataFrame, kernel: Kernel, columns: str, *, is_python: bool = False
    ) -> DataFrame:
        if is_python and frame.rdd.getNumPartitions() < self.cores:
            frame = frame.repartition(self.cores)
        return map_batches(frame, kernel, columns)

    def run_per_partition(
        self,
        frame: DataFrame,
        partition: str,
        count: int,
        jobs: Sequence[Job],
        prepare: Prepare[Job],
        columns: str,
    ) -> DataFrame:
        """With fewer partitions than cores, each goes to several tasks, which share the jobs."""
        copies = max(1, min(len(jobs), -(-self.cores // count)))

        def work(batches: Iterator[pa.Table]) -> Iterator[pa.Table]:
            task = TaskContext.get()
            assert task is not None
            number, copy = divmod(task.partitionId(), copies)
            machine.keep_freed_memory()
            first = next(batches, None)
            if first is not None and (run := prepare(number, pa.concat_tables([first, *batches]))):
                pa.default_memory_pool().release_unused()
                # Each task starts elsewhere, so that on a first run they compile different kernels.
                own = jobs[copy::copies]
                start = len(own) * copy // copies
                yield from map(run, [*own[start:], *own[:start]])

        first_task = F.expr(partition).cast("int") * copies
        copied = frame.withColumn("_task", F.explode(F.sequence(first_task, first_task + copies - 1)))
        return map_partitions(
            spark_versions.to_partitions(copied, count * copies, "_task").drop("_task"), work, columns
        )

    def number_rows(self, frame: DataFrame, order: Sequence[str], first: int) -> DataFrame:
        ordered = self.cache(
            self.cache(frame).orderBy(*order).withColumn("seq", F.monotonically_increasing_id())
        )
        partition = F.shiftright("seq", _ROW_BITS).cast("int")
        sizes = {row[0]: row[1] for row in ordered.groupBy(partition).count().collect()}
        starts = accumulate((sizes.get(number, 0) for number in range(max(sizes, default=0))), initial=first)
        before = F.expr(f"array({', '.join(f'{start}L' for start in starts)})")[partition]
        return ordered.withColumn("seq", before + F.col("seq") % (1 << _ROW_BITS))

    def require_spark(self, reason: str) -> None:
        pass

    def require_room(self, log_bytes: Callable[[], int]) -> None:
        pass

    def tasks_done(self) -> tuple[int, int]:
        tracker = self._spark.sparkContext.statusTracker()
        stages = list(filter(None, map(tracker.getStageInfo, tracker.getActiveStageIds())))
        return sum(stage.numCompletedTasks for stage in stages), sum(stage.numTasks for stage in stages)

    def release(self) -> None:
        while self._cached:
            self._cached.pop().unpersist()
