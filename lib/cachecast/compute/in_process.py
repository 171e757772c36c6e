"""Workers that are threads of this process. Arrow and the kernels work without the interpreter's lock."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import chain, repeat
from typing import Any, NamedTuple, NoReturn

from loky import get_reusable_executor

from cachecast.compute import machine
from cachecast.compute.dataset import Dataset, Item, Job, NeedsSpark, Other, Prepare, Workers
from cachecast.compute.packing import pack, unpack

TOO_LARGE = "the log is too large for this machine's memory"
_NO_SPARK = "Threads have no Spark session. Call require_spark first."
_MOST_THREADS = 16
_MEMORY_PER_LOG_BYTE = 5
"""A run's peak over the size of `log_rows` in Arrow, with a margin. docs/speed.md has the measurements."""


def room() -> int:
    """The largest log, in bytes of Arrow, that leaves half of the machine's memory to others."""
    return machine.memory() // 2 // _MEMORY_PER_LOG_BYTE


class InProcess(Workers):
    def __init__(self, *, any_size: bool = False) -> None:
        self.cores = min(machine.cores(), _MOST_THREADS)
        machine.keep_freed_memory()
        self._any_size = any_size
        self._done: list[None] = []
        self._tasks = 0

    @property
    def spark(self) -> NoReturn:
        raise TypeError(_NO_SPARK)

    def spread(self, items: Sequence[Item], tasks: int | None = None) -> Dataset[Item]:
        return _holding(self, ([item] for item in items))

    def adopt(self, frame: object) -> NoReturn:
        raise TypeError(_NO_SPARK)

    def frame(self, batches: object, schema: object) -> NoReturn:
        raise TypeError(_NO_SPARK)

    def require_spark(self, reason: str) -> NoReturn:
        raise NeedsSpark(reason)

    def require_room(self, log_bytes: Callable[[], int]) -> None:
        if not self._any_size and log_bytes() > room():
            raise NeedsSpark(TOO_LARGE)

    def tasks_done(self) -> tuple[int, int]:
        return len(self._done), self._tasks

    def release(self) -> None:
        """What was kept goes with its dataset."""

    def each(self, function: Callable[[Item], Other], items: Sequence[Item]) -> list[Other]:
        self._done, self._tasks = [], len(items)

        def counted(item: Item) -> Other:
            result = function(item)
            self._done.append(None)
            return result

        try:
            with ThreadPoolExecutor(self.cores) as pool:
                return list(pool.map(counted, items))
        finally:
            self._done, self._tasks = [], 0


class _Task(NamedTuple):
    items: Callable[[], Iterable[Any]]
    is_slow: bool = False


@dataclass(frozen=True)
class _Tasks(Dataset[Item]):
    workers: InProcess
    tasks: Sequence[_Task]

    def pipe(self, step: Callable[[Iterator[Item]], Iterable[Other]]) -> Dataset[Other]:
        return _Tasks(
            self.workers, [task._replace(items=partial(_piped, step, task.items)) for task in self.tasks]
        )

    def with_tasks(self) -> Dataset[tuple[int, Item]]:
        numbered = (
            partial(_piped, partial(zip, repeat(place)), task.items) for place, task in enumerate(self.tasks)
        )
        return _Tasks(
            self.workers, [task._replace(items=each) for task, each in zip(self.tasks, numbered, strict=True)]
        )

    def union(self, other: Dataset[Item]) -> Dataset[Item]:
        assert isinstance(other, _Tasks)
        return _Tasks(self.workers, [*self.tasks, *other.tasks])

    def kept(self) -> Dataset[Item]:
        return _holding(self.workers, self._run())

    def collect(self, *, all_at_once: bool = False) -> list[Item]:
        assert not all_at_once, _NO_SPARK
        return list(chain.from_iterable(self._run()))

    def shuffled(self, groups: int) -> Dataset[Any]:
        return self.workers.spread(self._groups())

    def worked(self, groups: int, jobs: Sequence[Job], prepare: Prepare[Any, Job, Other]) -> Dataset[Other]:
        results = []
        for group in self._groups():
            if run := prepare(*group):
                results.append(self.workers.each(run, jobs))
        return _holding(self.workers, results)

    def in_processes(self) -> Dataset[Item]:
        if min(self.workers.cores, len(self.tasks)) < 2:
            return self
        return _Tasks(self.workers, [task._replace(is_slow=True) for task in self.tasks])

    def _run(self) -> list[list[Item]]:
        cores = self.workers.cores
        return self.workers.each(
            lambda task: _in_child(cores, task) if task.is_slow else list(task.items()), self.tasks
        )

    def _groups(self) -> list[tuple[int, list[Any]]]:
        groups, numbered = defaultdict(list), list[Any](self.collect())
        for number, item in numbered:
            groups[number].append(item)
        return sorted(groups.items())


def _holding(workers: InProcess, shares: Iterable[list[Item]]) -> Dataset[Item]:
    return _Tasks(workers, [_Task(partial(list, share)) for share in shares])


def _piped(step: Callable[[Iterator[Item]], Iterable[Other]], task: Callable[[], Iterable[Item]]) -> Any:
    return step(iter(task()))


def _in_child(children: int, task: _Task) -> list[Any]:
    pool = get_reusable_executor(children, initializer=machine.end_with, initargs=(os.getpid(),))
    return unpack(pool.submit(_run_packed, pack(task.items)).result())


def _run_packed(items: bytes) -> bytes:
    return pack(list(unpack(items)()))
