"""Replay result caches on a trace that is sharded by cache key."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.sim.backend_time import COST, costs_of_misses
from cachecast.sim.freshness.rule import Rule, Served
from cachecast.sim.freshness.serving import serve
from cachecast.sim.policy import Configuration
from cachecast.sim.tasks import Counters, Job, run_on_partitions, to_numpy
from cachecast.sim.trace import Trace


def _serve_shard(shards: int, rule: Rule, configuration: Configuration, shard: int, trace: Trace) -> Served:
    warming = rule.warming._replace(entries=shard_capacity(rule.warming.entries, shard, shards))
    capacity = shard_capacity(configuration.capacity, shard, shards)
    return serve(configuration.policy, trace, capacity, configuration.params, replace(rule, warming=warming))


@dataclass(frozen=True)
class ShardedTrace:
    """Searches with `seq`, `ts`, `key` and the columns that policies need."""

    searches: DataFrame
    measured: range
    """The positions whose hits count. Later searches are withheld."""
    shards: int
    rule: Rule = field(default_factory=Rule)
    first_shard_only: bool = False
    """Makes the trace a sample of the keys, with its share of each capacity."""

    @property
    def replayer(self) -> Callable[[Configuration, int, Trace], Served]:
        """Replays one shard of a cache under the engine's rule. Unlike a frame, it can be sent to a task."""
        return partial(_serve_shard, self.shards, self.rule)

    def map(
        self,
        jobs: Sequence[Job],
        work: Callable[[int, Trace, Job], Counters],
        schema: str,
        columns: Sequence[str] = (),
    ) -> DataFrame:
        """Call `work(shard, trace, job)` for each job, on each shard that has measured searches."""
        measured = self.measured

        def on_shard(shard: int, rows: pa.Table, share: Sequence[Job]) -> Iterator[Counters]:
            trace = build_trace(rows, measured.start)
            del rows
            pa.default_memory_pool().release_unused()
            if trace.history_end < len(trace.keys):
                yield from (work(shard, trace, job) for job in share)

        seconds = (F.unix_micros("ts") / 1e6).alias("seconds")
        frame = self.searches.where(F.col("seq") < measured.stop).select("seq", "key", seconds, *columns)
        shard = F.pmod("key", F.lit(self.shards))
        if self.first_shard_only:
            return run_on_partitions(frame.where(shard == 0), shard, 1, jobs, on_shard, schema)
        return run_on_partitions(frame, shard, self.shards, jobs, on_shard, schema)

    def replay(
        self,
        configurations: Sequence[Configuration],
        tally: Callable[[Trace, Served], Counters],
        schema: str,
        columns: Sequence[str] = (),
    ) -> DataFrame:
        """Replay each configuration, and return the additive counters of `tally` for each shard.

        The result has `configuration`, an index into `configurations`, and then `schema`. `columns`
        are those that `tally` reads. It is given what was served of the whole trace, history included.
        """
        replayer = self.replayer

        def work(shard: int, trace: Trace, job: tuple[int, Configuration]) -> Counters:
            number, configuration = job
            return {"configuration": number, **tally(trace, replayer(configuration, shard, trace))}

        jobs = list(enumerate(configurations))
        return self.map(jobs, work, f"configuration int, {schema}", needed_columns(configurations, columns))


def needed_columns(configurations: Sequence[Configuration], more: Sequence[str] = ()) -> list[str]:
    return sorted({*more, *(column for each in configurations for column in each.policy.reads)})


def shard_capacity(capacity: int, shard: int, shards: int) -> int:
    """An even split, in which the first shards take the remainder."""
    return capacity // shards + (shard < capacity % shards)


def build_trace(rows: pa.Table, first_measured_seq: int) -> Trace:
    columns = {name: to_numpy(rows[name]) for name in rows.column_names}
    ids, distinct = pd.factorize(columns.pop("key"))
    seq, seconds = columns.pop("seq"), columns.pop("seconds")
    history_end = int(np.searchsorted(seq, first_measured_seq))
    trace: Trace = Trace(ids.astype(np.int32), len(distinct), history_end, seq, seconds, columns)
    if COST in columns:  # It arrives as the latencies were logged.
        columns[COST] = costs_of_misses(trace, columns[COST])
    return trace
