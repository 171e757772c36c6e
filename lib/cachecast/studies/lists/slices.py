"""Cut a phase into slices of time, each replayed after a warm-up prefix, and add up their counters."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.config.settings import Settings
from cachecast.sim.tasks import Counters, run_on_partitions
from cachecast.storage.frames import rows_of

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
        self, searches: DataFrame, jobs: Sequence[Job], prepare: Callable[[pa.Table, int], Worker[Job]]
    ) -> list[Totals]:
        """Run each job on each slice. `prepare(rows, first_measured_row)` gives what runs one job."""
        start, length = self.measured.start, self.length

        def work(number: int, rows: pa.Table, share: Sequence[tuple[int, Job]]) -> Iterator[Counters]:
            worker = prepare(rows, int(np.searchsorted(rows["seq"].to_numpy(), start + number * length)))
            del rows
            for place, job in share:
                counters = worker(job)
                values = [np.atleast_1d(value).astype(float).tolist() for value in counters.values()]
                yield {"job": place, "name": list(counters), "values": values}

        schema = "job int, name string, values array<double>"
        numbered = list(enumerate(jobs))
        parts = run_on_partitions(self._address(searches), F.col("slice"), self.count, numbered, work, schema)
        totals: list[Totals] = [defaultdict(float) for _ in jobs]
        for row in rows_of(parts):
            values = row["values"]
            totals[row["job"]][row["name"]] += values[0] if len(values) == 1 else np.array(values)
        return [dict(total) for total in totals]

    def _address(self, searches: DataFrame) -> DataFrame:
        """Repeat each search for its own `slice`, and for each later one that it warms up."""
        offset = F.col("seq") - self.measured.start
        first = F.greatest(F.floor(offset / self.length), F.lit(0))
        last = F.least(F.floor((offset + self.warmup) / self.length), F.lit(self.count - 1))
        needed = searches.where((offset >= -self.warmup) & (F.col("seq") < self.measured.stop))
        return needed.withColumn("slice", F.explode(F.sequence(first, last)))
