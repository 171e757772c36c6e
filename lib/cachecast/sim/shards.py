"""Replay result caches on a trace that is sharded by cache key."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from cachecast.compute.dataset import Batches, Dataset, Job, Other
from cachecast.compute.grouping import Numbers, grouped, routed, summed, value_of
from cachecast.sim.backend_time import COST, costs_of_misses
from cachecast.sim.freshness.rule import Rule, Served
from cachecast.sim.freshness.serving import serve
from cachecast.sim.placement import HotKeys
from cachecast.sim.policy import Configuration
from cachecast.sim.searches import Searches
from cachecast.sim.tasks import Counters, run_on_partitions, table_of, to_numpy
from cachecast.sim.trace import Trace
from cachecast.storage.schema import Row

_FEW_SHARDS = 16


def _serve_shard(shards: int, rule: Rule, configuration: Configuration, shard: int, trace: Trace) -> Served:
    warming = rule.warming._replace(entries=shard_capacity(rule.warming.entries, shard, shards))
    capacity = shard_capacity(configuration.capacity, shard, shards)
    return serve(configuration.policy, trace, capacity, configuration.params, replace(rule, warming=warming))


@dataclass(frozen=True)
class ShardedTrace:
    searches: Searches
    measured: range
    """The positions whose hits count. Later searches are withheld."""
    shards: int
    rule: Rule = field(default_factory=Rule)
    first_shard_only: bool = False
    """Makes the trace a sample of the keys, with its share of each capacity."""
    hot: HotKeys = field(default_factory=HotKeys)
    keyed_by: str = "key"
    """The column that tells entries apart. Searches go to their shards by `key` in any case."""

    @property
    def replayer(self) -> Callable[[Configuration, int, Trace], Served]:
        """Replays one shard of a cache under the engine's rule. Unlike this, it can be sent to a task."""
        return partial(_serve_shard, self.shards, self.rule)

    def map(
        self, jobs: Sequence[Job], work: Callable[[int, Trace, Job], Other], columns: Sequence[str] = ()
    ) -> Dataset[Other]:
        """Call `work(shard, trace, job)` for each job, on each shard that has measured searches."""
        measured, shards, is_sample, hot = self.measured, self.shards, self.first_shard_only, self.hot
        tasks, keyed_by = 1 if is_sample else shards, self.keyed_by
        columns = ["ts", *columns] if keyed_by == "key" else ["ts", keyed_by, *columns]

        def by_shard(rows: pa.Table) -> tuple[pa.Table, Numbers]:
            numbers = hot.shards_of(rows, shards)
            return (rows.filter(numbers == 0), numbers[numbers == 0]) if is_sample else (rows, numbers)

        def prepare(shard: int, rows: pa.Table) -> Callable[[Job], Other] | None:
            if keyed_by != "key":
                rows = rows.drop_columns("key").rename_columns({keyed_by: "key"})
            trace = build_trace(rows, measured.start)
            return partial(work, shard, trace) if trace.history_end < len(trace.keys) else None

        sources = [routed(each.map(by_shard), tasks) for each in self.searches.read(columns, measured.stop)]
        return run_on_partitions(sources, tasks, jobs, prepare)

    def replay(
        self,
        configurations: Sequence[Configuration],
        tally: Callable[[Trace, Served], Counters],
        columns: Sequence[str] = (),
        by: Sequence[str] = (),
    ) -> list[Row]:
        """Replay each configuration, and return the counters of `tally`, added up over the shards.

        A row has `configuration`, an index into `configurations`, and is one of the groups `by`. `columns`
        are those that `tally` reads. It is given what was served of the whole trace, history included.
        """
        replayer = self.replayer

        def work(shard: int, trace: Trace, job: tuple[int, Configuration]) -> pa.Table:
            number, configuration = job
            return table_of({"configuration": number, **tally(trace, replayer(configuration, shard, trace))})

        counters = self.map(list(enumerate(configurations)), work, needed_columns(configurations, columns))
        return self.added_up(counters, by)

    def added_up(self, counters: Batches, by: Sequence[str]) -> list[Row]:
        """By `configuration`, and then by these columns."""

        def add(parts: Sequence[pa.Table]) -> pa.Table:
            groups = ["configuration", *by]
            return summed(parts, groups, [name for name in parts[0].column_names if name not in groups])

        if self.shards > _FEW_SHARDS:
            together = grouped(counters, value_of("configuration"), self.shards // _FEW_SHARDS)
            counters = together.map(lambda rows: add([rows]))
        return add(parts).to_pylist() if (parts := counters.collect()) else []


def needed_columns(configurations: Sequence[Configuration], more: Sequence[str] = ()) -> list[str]:
    return sorted({*more, *(column for each in configurations for column in each.policy.reads)})


def shard_capacity(capacity: int, shard: int, shards: int) -> int:
    """An even split, in which the first shards take the remainder."""
    return capacity // shards + (shard < capacity % shards)


def build_trace(rows: pa.Table, first_measured_seq: int) -> Trace:
    columns = {name: to_numpy(rows[name]) for name in rows.column_names if name != "ts"}
    ids, distinct = pd.factorize(columns.pop("key"))
    seq, seconds = columns.pop("seq"), rows["ts"].cast(pa.int64()).to_numpy() / 1e6
    history_end = int(np.searchsorted(seq, first_measured_seq))
    trace: Trace = Trace(ids.astype(np.int32), len(distinct), history_end, seq, seconds, columns)
    if COST in columns:  # It arrives as the latencies were logged.
        columns[COST] = costs_of_misses(trace, columns[COST])
    return trace
