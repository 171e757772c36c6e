"""Cut a phase into slices of time, replay each after a warm-up prefix, and sum their counters.

Only the caches' own state starts with the warm-up, which includes the counts of `lfu` and `qtfdf`. Term
pairs, static sets and the hits of the result cache on top still come from the whole log.
"""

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
from cachecast.execution.runtime import Job, Runtime
from cachecast.sim import Params
from cachecast.sim.screening import screen
from cachecast.storage.frames import exact_sum
from cachecast.storage.schema import Row, arrow_schema
from cachecast.studies.lists.settings import TimeSlices

Totals = dict[str, Any]
"""Each counter is a number or an array of numbers."""
Worker = Callable[[Job], Totals]
Prepare = Callable[[pa.Table, int], Worker[Job]]
"""Such a function takes a slice's rows and its first measured row, and returns what runs one job on them."""

_MEMORY_FACTOR = 4
"""A search with its terms and pairs takes this many times the memory of one with a key alone."""
_COUNTERS = "job int, counter string, position int, value double"
"""`position` is a value's index in an array, and null for a single number."""


@dataclass(frozen=True)
class Slices:
    measured: range
    length: int
    warmup: int

    @classmethod
    def of(cls, measured: range, searches: int, settings: Settings) -> "Slices":
        """Slice a phase of a log that has so many `searches`. A log that fits a task is replayed whole."""
        replay, warmup = settings[Replay], settings[TimeSlices].warmup_searches
        half_task = max(1, replay.max_task_searches // (2 * _MEMORY_FACTOR))
        if replay.partition_count(searches * _MEMORY_FACTOR) == 1:
            return cls(measured, len(measured), measured.start)
        length = half_task if replay.partitions == "auto" else -(-len(measured) // replay.partitions)
        return cls(measured, length, half_task if warmup is None else warmup)

    def last(self) -> "Slices":
        """Return a single slice that ends where these do."""
        return replace(self, measured=self.measured[-self.length :])

    @property
    def count(self) -> int:
        return -(-len(self.measured) // self.length)

    @property
    def is_exact(self) -> bool:
        return self.warmup >= self.measured.start + (self.count - 1) * self.length

    def run_jobs(
        self, runtime: Runtime, searches: DataFrame, jobs: Sequence[Job], prepare: Prepare[Job]
    ) -> list[Totals]:
        """Run each job on each slice, and return each job's totals."""

        def run(worker: Worker[Job], number: int) -> dict[int, Totals]:
            return {number: worker(jobs[number])}

        return [*self._run(runtime, searches, range(len(jobs)), prepare, run).values()]

    def run_screened(
        self,
        runtime: Runtime,
        searches: DataFrame,
        grids: Sequence[Sequence[tuple[Job, Params]]],
        prepare: Prepare[Job],
        cost: Callable[[Totals], float],
    ) -> tuple[list[Job], list[Totals]]:
        """Like `run_jobs`, but run only the jobs of each grid that `screen` asks for, and return those too.

        A task that sees one of several slices cannot judge a job, so in that case all jobs are run.
        """
        jobs, starts = [job for grid in grids for job, _ in grid], [*accumulate(map(len, grids), initial=0)]
        if self.count > 1:
            return jobs, self.run_jobs(runtime, searches, jobs, prepare)

        def search(worker: Worker[Job], number: int) -> dict[int, Totals]:
            tried = {}

            def cost_of(index: int) -> float:
                tried[starts[number] + index] = totals = worker(jobs[starts[number] + index])
                return cost(totals)

            screen([params for _, params in grids[number]], cost_of)
            return tried

        # Grids are dealt to tasks in turn, so sorting them by size evens out the work.
        order = sorted(range(len(grids)), key=lambda number: -len(grids[number]))
        found = self._run(runtime, searches, order, prepare, search)
        return [jobs[number] for number in found], [*found.values()]

    def _run(
        self,
        runtime: Runtime,
        searches: DataFrame,
        tasks: Sequence[int],
        prepare: Prepare[Job],
        run: Callable[[Worker[Job], int], Mapping[int, Totals]],
    ) -> dict[int, Totals]:
        """Sum over the slices the counters that `run` returns by job number, and sort them by that number."""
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
        counters = runtime.run_per_partition(sliced, "slice", self.count, tasks, on_slice, _COUNTERS)
        totals: dict[int, Totals] = {}
        sums = counters.groupBy("job", "counter", "position").agg(exact_sum("value"))
        for job, counter, index, value in sorted(sums.collect()):
            own = totals.setdefault(job, {})
            own[counter] = value if index is None else np.append(own.get(counter, []), value)
        return totals


def _as_rows(by_job: Mapping[int, Totals]) -> Iterator[Row]:
    for job, counters in by_job.items():
        for name, values in counters.items():
            for index, value in enumerate(values) if np.ndim(values) else [(None, values)]:
                yield {"job": job, "counter": name, "position": index, "value": float(value)}
