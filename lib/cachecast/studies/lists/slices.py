"""Cut a phase into slices of time, each replayed after a warm-up prefix, and add up their counters."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from operator import itemgetter
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from cachecast.compute import folding
from cachecast.compute.dataset import Batches, Dataset, Other
from cachecast.compute.grouping import Numbers, routed
from cachecast.config.settings import Settings
from cachecast.sim import Params
from cachecast.sim.screening import screen
from cachecast.sim.tasks import run_on_partitions
from cachecast.storage.parts import only

Job = TypeVar("Job")
Totals = dict[str, Any]
"""For each counter a number, or an array of them."""
Worker = Callable[[Job], Mapping[str, Any]]

_WEIGHT = 4  # A search with its terms and pairs takes this many times the memory of one with a key alone.


@dataclass(frozen=True)
class Slices:
    measured: range
    length: int
    warmup: int

    @classmethod
    def of(cls, measured: range, searches: int, settings: Settings) -> "Slices":
        """One slice replays the log from its start. `searches` is the length of the whole log."""
        replay, warmup = settings.replay, settings.time_slices.warmup_searches
        half_task = max(1, replay.max_task_searches // (2 * _WEIGHT))
        if replay.partition_count(searches * _WEIGHT) == 1:
            return cls(measured, len(measured), measured.start)
        length = half_task if replay.partitions == "auto" else -(-len(measured) // replay.partitions)
        return cls(measured, length, half_task if warmup is None else warmup)

    def last(self) -> "Slices":
        """One slice, which ends where these do."""
        return replace(self, measured=self.measured[-self.length :])

    @property
    def count(self) -> int:
        return -(-len(self.measured) // self.length)

    @property
    def is_exact(self) -> bool:
        return self.warmup >= self.measured.start + (self.count - 1) * self.length

    def add_up(
        self, sources: Sequence[Batches], jobs: Sequence[Job], prepare: Callable[[pa.Table, int], Worker[Job]]
    ) -> list[Totals]:
        """Run each job on each slice. `prepare(rows, first_measured_row)` gives what runs one job."""
        counters = self._run(sources, jobs, prepare)
        if self.count > folding.FAN_IN:
            groups = min(len(jobs), self.count // folding.FAN_IN + 1)
            together = counters.map(lambda each: (each[0] % groups, each)).shuffled(groups)
            counters = together.flat_map(lambda group: _by_job(group[1]))
        return [totals for *_, totals in _by_job(counters.collect())]

    def screened(
        self,
        sources: Sequence[Batches],
        grids: Sequence[Sequence[tuple[Job, Params]]],
        prepare: Callable[[pa.Table, int], Worker[Job]],
        cost: Callable[[Totals], float],
    ) -> tuple[list[Job], list[Totals]]:
        """Like `add_up`, for those jobs of each grid that `screen` finds worth running, in their order.

        A task that has only one of several slices cannot tell, so then all are run.
        """
        if self.count > 1:
            jobs = [job for grid in grids for job, _ in grid]
            return jobs, self.add_up(sources, jobs, prepare)

        def prepare_search(
            rows: pa.Table, first_measured: int
        ) -> Callable[[int], dict[tuple[int, int], Totals]]:
            worker = prepare(rows, first_measured)

            def search(number: int) -> dict[tuple[int, int], Totals]:
                tried = {}

                def cost_of(place: int) -> float:
                    tried[number, place] = totals = _added([worker(grids[number][place][0])])
                    return cost(totals)

                screen([params for _, params in grids[number]], cost_of)
                return tried

            return search

        # The largest first, so that tasks that take turns get equal shares.
        order = sorted(range(len(grids)), key=lambda number: -len(grids[number]))
        searched = self._run(sources, order, prepare_search).collect()
        found = sorted(item for *_, tried in searched for item in tried.items())
        return [grids[number][place][0] for (number, place), _ in found], [totals for _, totals in found]

    def _run(
        self,
        sources: Sequence[Batches],
        jobs: Sequence[Job],
        prepare: Callable[[pa.Table, int], Callable[[Job], Other]],
    ) -> Dataset[tuple[int, int, Other]]:
        """The place of each job, the number of each slice, and what the one made of the other."""
        start, length = self.measured.start, self.length

        def on_slice(number: int, rows: pa.Table) -> Callable[[tuple[int, Job]], tuple[int, int, Other]]:
            worker = prepare(rows, int(np.searchsorted(rows["seq"].to_numpy(), start + number * length)))
            return lambda job: (job[0], number, worker(job[1]))

        addressed = [routed(source.flat_map(self._address), self.count) for source in sources]
        return run_on_partitions(addressed, self.count, list(enumerate(jobs)), on_slice)

    def _address(self, searches: pa.Table) -> Iterator[tuple[pa.Table, Numbers]]:
        """Each search goes to its own slice, and to each later one that it warms up."""
        seq = searches["seq"].to_numpy()
        after = seq - self.measured.start
        firsts = np.maximum(after // self.length, 0)
        lasts = np.where(
            seq < self.measured.stop, np.minimum((after + self.warmup) // self.length, self.count - 1), -1
        )
        for later in range(int((lasts - firsts).max(initial=-1)) + 1):
            reaches = firsts + later <= lasts
            yield only(searches, reaches), firsts[reaches] + later


def _by_job(counters: Iterable[tuple[int, int, Mapping[str, Any]]]) -> list[tuple[int, int, Totals]]:
    """Added up in the order of the slices, as if they were one."""
    by_job = groupby(sorted(counters, key=itemgetter(0, 1)), itemgetter(0))
    return [(job, 0, _added(each for *_, each in parts)) for job, parts in by_job]


def _added(parts: Iterable[Mapping[str, Any]]) -> Totals:
    totals: Totals = defaultdict(float)
    for name, value in (item for counters in parts for item in counters.items()):
        totals[name] += value if np.ndim(value) else float(value)
    return dict(totals)
