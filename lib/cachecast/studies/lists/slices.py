"""Cut a phase into slices of time, each replayed after a warm-up prefix, and add up their counters."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.config.replay import Replay
from cachecast.config.settings import Settings
from cachecast.execution.arrow import sorted_by_seq
from cachecast.execution.runtime import Job
from cachecast.execution.spark import SparkRuntime
from cachecast.sim import Params
from cachecast.sim.screening import screen
from cachecast.storage.frames import exact_sum
from cachecast.storage.schema import Row, arrow_schema
from cachecast.studies.lists.settings import TimeSlices

Totals = dict[str, Any]
"""For each counter a number, or an array of them."""
Worker = Callable[[Job], Mapping[str, Any]]

_WEIGHT = 4  # A search with its terms and pairs takes this many times the memory of one with a key alone.
_COUNTERS = "job int, counter string, place int, value double"
"""`place` is a value's index in an array, and null for a single number."""


@dataclass(frozen=True)
class Slices:
    measured: range
    length: int
    warmup: int

    @classmethod
    def of(cls, measured: range, searches: int, settings: Settings) -> "Slices":
        """One slice replays the log from its start. `searches` is the length of the whole log."""
        replay, warmup = settings[Replay], settings[TimeSlices].warmup_searches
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
        self, searches: DataFrame, jobs: Sequence[Job], prepare: Callable[[pa.Table, int], Worker[Job]]
    ) -> list[Totals]:
        """Run each job on each slice. `prepare(rows, first_measured_row)` gives what runs one job."""

        def run(worker: Worker[Job], number: int) -> dict[int, Mapping[str, Any]]:
            return {number: worker(jobs[number])}

        return [*self._run(searches, range(len(jobs)), prepare, run).values()]

    def screened(
        self,
        searches: DataFrame,
        grids: Sequence[Sequence[tuple[Job, Params]]],
        prepare: Callable[[pa.Table, int], Worker[Job]],
        cost: Callable[[Totals], float],
    ) -> tuple[list[Job], list[Totals]]:
        """Like `add_up`, for those jobs of each grid that `screen` finds worth running, in their order.

        A task that has only one of several slices cannot tell, so then all are run.
        """
        jobs, starts = [job for grid in grids for job, _ in grid], [*accumulate(map(len, grids), initial=0)]
        if self.count > 1:
            return jobs, self.add_up(searches, jobs, prepare)

        def search(worker: Worker[Job], number: int) -> dict[int, Mapping[str, Any]]:
            tried = {}

            def cost_of(place: int) -> float:
                tried[starts[number] + place] = totals = worker(jobs[starts[number] + place])
                return cost(dict(totals))

            screen([params for _, params in grids[number]], cost_of)
            return tried

        # The largest come first, so that tasks that take turns get equal shares.
        order = sorted(range(len(grids)), key=lambda number: -len(grids[number]))
        found = self._run(searches, order, prepare, search)
        return [jobs[number] for number in found], [*found.values()]

    def _run(
        self,
        searches: DataFrame,
        tasks: Sequence[int],
        prepare: Callable[[pa.Table, int], Worker[Job]],
        run: Callable[[Worker[Job], int], Mapping[int, Mapping[str, Any]]],
    ) -> dict[int, Totals]:
        """`run` gives the counters of some jobs, by their numbers. Return their totals in that order."""
        start, length = self.measured.start, self.length

        def on_slice(number: int, rows: pa.Table) -> Callable[[int], pa.Table]:
            rows = sorted_by_seq(rows.drop_columns("slice"))
            worker = prepare(rows, int(np.searchsorted(rows["seq"].to_numpy(), start + number * length)))
            return lambda task: pa.Table.from_pylist([*_as_rows(run(worker, task))], arrow_schema(_COUNTERS))

        # Each search goes to its own slice, and to each later one that it warms up.
        after = F.col("seq") - start
        first = F.greatest(F.floor(after / length), F.lit(0))
        last = F.least(F.floor((after + self.warmup) / length), F.lit(self.count - 1))
        wanted = searches.where(F.col("seq").between(start - self.warmup, self.measured.stop - 1))
        sliced = wanted.withColumn("slice", F.explode(F.sequence(first, last)))
        counters = SparkRuntime(searches.sparkSession).run_per_partition(
            sliced, "slice", self.count, tasks, on_slice, _COUNTERS
        )
        totals: dict[int, Totals] = {}
        sums = counters.groupBy("job", "counter", "place").agg(exact_sum("value"))
        for job, counter, place, value in sorted(sums.collect()):
            own = totals.setdefault(job, {})
            own[counter] = value if place is None else np.append(own.get(counter, []), value)
        return totals


def _as_rows(by_job: Mapping[int, Mapping[str, Any]]) -> Iterator[Row]:
    for job, counters in by_job.items():
        for name, values in counters.items():
            for place, value in enumerate(values) if np.ndim(values) else [(None, values)]:
                yield {"job": job, "counter": name, "place": place, "value": float(value)}
