"""What a stage may ask of the workers that run it. Its own functions never learn which kind they are on."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import pyarrow as pa

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

Item = TypeVar("Item")
Other = TypeVar("Other")
Job = TypeVar("Job")
Prepare = Callable[[int, list[Item]], Callable[[Job], Other] | None]
"""From a group's number and items to what runs one job on them, or None if there is nothing to run.
It may empty the list to free the items. What it returns may be called from several threads at once."""


class NeedsSpark(Exception):
    """Raised in a stage that this process cannot finish alone, with the reason. It starts again on Spark."""


class Dataset(ABC, Generic[Item]):
    """Items, usually Arrow tables, shared out among tasks. Each use computes them anew, unless `kept`.

    Functions and items may be pickled, so a function must not hold a context or a dataset.
    """

    @abstractmethod
    def pipe(self, step: Callable[[Iterator[Item]], Iterable[Other]]) -> "Dataset[Other]":
        """`step` is called once in each task, with that task's items."""

    @abstractmethod
    def with_tasks(self) -> "Dataset[tuple[int, Item]]":
        """Each item after the number of its task, which stays the same if the task is run again."""

    @abstractmethod
    def union(self, other: "Dataset[Item]") -> "Dataset[Item]": ...

    @abstractmethod
    def kept(self) -> "Dataset[Item]":
        """Computed once, and held until the stage ends."""

    @abstractmethod
    def collect(self, *, all_at_once: bool = False) -> list[Item]:
        """Tasks that wait for each other must start `all_at_once`."""

    @abstractmethod
    def shuffled(self: "Dataset[tuple[int, Other]]", groups: int) -> "Dataset[tuple[int, list[Other]]]":
        """Gather the items of each number, which is below `groups`. They come in any order."""

    @abstractmethod
    def worked(
        self: "Dataset[tuple[int, Any]]", groups: int, jobs: Sequence[Job], prepare: Prepare[Any, Job, Other]
    ) -> "Dataset[Other]":
        """Gather as `shuffled` does, and run every job on every group, with all cores."""

    def map(self, function: Callable[[Item], Other]) -> "Dataset[Other]":
        return self.pipe(partial(map, function))

    def flat_map(self, function: Callable[[Item], Iterable[Other]]) -> "Dataset[Other]":
        return self.pipe(lambda items: chain.from_iterable(map(function, items)))

    def in_processes(self) -> "Dataset[Item]":
        """Says that its tasks spend seconds in Python itself, which threads cannot share."""
        return self


Batches = Dataset[pa.Table]


class Workers(ABC):
    cores: int

    @property
    @abstractmethod
    def spark(self) -> "SparkSession": ...

    @abstractmethod
    def spread(self, items: Sequence[Item], tasks: int | None = None) -> Dataset[Item]:
        """By default, each item has a task of its own."""

    @abstractmethod
    def adopt(self, frame: "DataFrame") -> Batches: ...

    @abstractmethod
    def frame(self, batches: Batches, schema: pa.Schema) -> "DataFrame": ...

    @abstractmethod
    def require_spark(self, reason: str) -> None:
        """Raise `NeedsSpark` unless these are Spark's."""

    @abstractmethod
    def require_room(self, log_bytes: Callable[[], int]) -> None:
        """Raise `NeedsSpark` if a log of this size in Arrow is too large for these workers."""

    @abstractmethod
    def tasks_done(self) -> tuple[int, int]:
        """Of the step that is running, the tasks that have finished, and all. Any thread may ask."""

    @abstractmethod
    def release(self) -> None:
        """Free what a stage has kept."""
