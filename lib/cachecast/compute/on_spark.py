"""Workers that are Spark's tasks.

Steps that follow each other run in one Python process. Items cross the JVM only to be shuffled, kept or
collected, and then as bytes that it does not look into: converting rows is what it is slowest at.
"""

import gc
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise, repeat
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark import StorageLevel, TaskContext
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from cachecast.compute import machine
from cachecast.compute.dataset import Batches, Dataset, Item, Job, Other, Prepare, Workers
from cachecast.compute.packing import pack, unpack
from cachecast.compute.versions import from_arrow, in_small_batches, spark_fields, to_arrow, to_partitions

_Arrow = Iterable[pa.RecordBatch]
_MANY_OBJECTS = 30_000
_FEW_ITEMS = 128
"""Up to here, sending every task all items costs less than a shuffle that sends each its own."""
_ITEM = "packed_item"
_PACKED = f"number int, {_ITEM} binary"


class OnSpark(Workers):
    def __init__(self, spark: SparkSession) -> None:
        self._spark = spark
        self.cached: list[DataFrame] = []

    @property
    def spark(self) -> SparkSession:
        return self._spark

    @property
    def cores(self) -> int:  # type: ignore[override]
        return self._spark.sparkContext.defaultParallelism

    def spread(self, items: Sequence[Item], tasks: int | None = None) -> Dataset[Item]:
        def read(batches: _Arrow) -> Iterator[Item]:
            return (items[place] for batch in batches for place in batch["id"].to_pylist())

        count = max(1, min(len(items), tasks or len(items)))
        if len(items) <= _FEW_ITEMS:
            return _Frame(self, self._spark.range(len(items), numPartitions=count), read)
        edges = pairwise(len(items) * task // count for task in range(count + 1))
        shares = pa.Table.from_batches(_pack_all(enumerate(items[start:end] for start, end in edges)))
        dealt = to_partitions(from_arrow(self._spark, shares.combine_chunks()), count, "number")
        return _Frame[Sequence[Item]](self, dealt, _items).flat_map(iter)

    def adopt(self, frame: DataFrame) -> Batches:
        return _Frame(self, frame, partial(map, pa.table))

    def frame(self, batches: Batches, schema: pa.Schema) -> DataFrame:
        rows = batches.flat_map(lambda table: table.select(schema.names).cast(schema).to_batches(65_536))
        assert isinstance(rows, _Frame)
        return rows.input.mapInArrow(partial(_task, iter, rows.read), spark_fields(schema))

    def require_spark(self, reason: str) -> None:
        pass

    def require_room(self, log_bytes: Callable[[], int]) -> None:
        pass

    def tasks_done(self) -> tuple[int, int]:
        tracker = self._spark.sparkContext.statusTracker()
        stages = list(filter(None, map(tracker.getStageInfo, tracker.getActiveStageIds())))
        return sum(stage.numCompletedTasks for stage in stages), sum(stage.numTasks for stage in stages)

    def release(self) -> None:
        while self.cached:
            self.cached.pop().unpersist()


@dataclass(frozen=True)
class _Frame(Dataset[Item]):
    workers: OnSpark
    source: DataFrame
    read: Callable[[_Arrow], Iterable[Item]]

    @property
    def input(self) -> DataFrame:
        """The source, as Python is given it."""
        return in_small_batches(self.source, _ITEM) if _ITEM in self.source.columns else self.source

    def pipe(self, step: Callable[[Iterator[Item]], Iterable[Other]]) -> Dataset[Other]:
        return _Frame(self.workers, self.source, partial(_piped, step, self.read))

    def with_tasks(self) -> Dataset[tuple[int, Item]]:
        return self.pipe(lambda items: zip(repeat(_task_number()), items))

    def union(self, other: Dataset[Item]) -> Dataset[Item]:
        assert isinstance(other, _Frame)
        return _Union(self.workers, self._packed().union(other._packed()), _items, (self, other))

    def kept(self) -> Dataset[Item]:
        # A cached log would fill the heap and keep the garbage collector busy. The disk has its own cache.
        self.workers.cached.append(frame := self._packed().persist(StorageLevel.DISK_ONLY))
        return _Frame(self.workers, frame, _items)

    def collect(self, *, all_at_once: bool = False) -> list[Item]:
        return list(_items(to_arrow(self._packed(all_at_once)).to_batches()))

    def shuffled(self, groups: int) -> Dataset[Any]:
        return _Frame(self.workers, to_partitions(self._numbered(), groups, "number"), _group)

    def worked(self, groups: int, jobs: Sequence[Job], prepare: Prepare[Any, Job, Other]) -> Dataset[Other]:
        """With fewer groups than cores, each goes to several tasks that share the jobs."""
        copies = max(1, min(len(jobs), -(-self.workers.cores // groups)))

        def work(batches: _Arrow) -> Iterator[Other]:
            machine.keep_freed_memory()
            for task, items in _group(batches):
                if run := prepare(task // copies, items):
                    pa.default_memory_pool().release_unused()
                    # Each starts elsewhere, so that on a first run they compile different kernels.
                    own = jobs[task % copies :: copies]
                    start = len(own) * (task % copies) // copies
                    yield from map(run, [*own[start:], *own[:start]])

        first = F.col("number") * copies
        copied = self._numbered().withColumn("number", F.explode(F.sequence(first, first + copies - 1)))
        return _Frame(self.workers, to_partitions(copied, groups * copies, "number"), work)

    def _packed(self, barrier: bool = False) -> DataFrame:
        if self.read is _items:
            return self.source
        return self.input.mapInArrow(
            partial(_task, _pack_all, partial(_piped, _unnumbered, self.read)), _PACKED, barrier
        )

    def _numbered(self) -> DataFrame:
        return self.input.mapInArrow(partial(_task, _pack_all, self.read), _PACKED)


@dataclass(frozen=True)
class _Union(_Frame[Item]):
    """Later steps join those of each side, to spare the items a turn through the JVM."""

    sides: tuple[_Frame[Item], _Frame[Item]]

    def pipe(self, step: Callable[[Iterator[Item]], Iterable[Other]]) -> Dataset[Other]:
        return self.sides[0].pipe(step).union(self.sides[1].pipe(step))

    def _numbered(self) -> DataFrame:
        return self.sides[0]._numbered().union(self.sides[1]._numbered())


def _piped(
    step: Callable[[Iterator[Any]], Iterable[Other]], read: Callable[..., Any], batches: _Arrow
) -> Any:
    return iter(step(iter(read(batches))))


def _task(step: Callable[[Iterator[Any]], Iterable[Other]], read: Callable[..., Any], batches: _Arrow) -> Any:
    """Spark collects garbage after every task. With Numba loaded, that takes longer than a small task does,
    unless the collector is told to pass over what has lasted."""
    if len(gc.get_objects()) > _MANY_OBJECTS:
        gc.collect()
        gc.freeze()
    yield from _piped(step, read, batches)
    machine.return_freed_memory()  # The process lives on, perhaps idle.


def _task_number() -> int:
    task = TaskContext.get()
    assert task is not None
    return task.partitionId()


def _unnumbered(items: Iterable[Item]) -> Iterator[tuple[int, Item]]:
    return ((0, item) for item in items)


def _pack_all(numbered: Iterable[tuple[int, object]]) -> _Arrow:
    for number, item in numbered:
        content = pack(item)
        buffers = [None, pa.py_buffer(np.array([0, len(content)], np.int32)), pa.py_buffer(content)]
        columns = [np.array([number], np.int32), pa.Array.from_buffers(pa.binary(), 1, buffers)]
        yield pa.record_batch(columns, ["number", _ITEM])


def _items(batches: _Arrow) -> Iterator[Any]:
    return (unpack(content.as_buffer()) for batch in batches for content in _filled(batch))


def _filled(batch: pa.RecordBatch) -> Iterator[pa.BinaryScalar]:
    contents = batch[_ITEM]
    return (contents[place] for place in pc.indices_nonzero(contents.is_valid()).to_pylist())


def _group(batches: _Arrow) -> Iterator[tuple[int, list[Any]]]:
    """A task is sent one number's items."""
    number, items = 0, list[Any]()
    for batch in filter(len, batches):
        number = batch["number"][0].as_py()
        items += _items([batch])
    if items:
        yield number, items
