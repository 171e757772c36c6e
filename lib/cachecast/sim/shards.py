"""Replay result caches on a trace that is sharded by cache key."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from cachecast.execution.arrow import arrays_by_seq, table_of
from cachecast.execution.runtime import Frame, Job, Runtime
from cachecast.sim.backend_time import COST, costs_of_misses
from cachecast.sim.freshness.rule import Rule, Served
from cachecast.sim.freshness.serving import serve
from cachecast.sim.placement import HotKeys
from cachecast.sim.policy import Configuration, Policy
from cachecast.sim.trace import Trace
from cachecast.storage.schema import Row, typed

Counters = Mapping[str, Any]
"""Integers that can be summed over shards. They are single values, or arrays of equal length."""
Replayed = tuple[Sequence[Policy], dict[str, Frame]]
"""A study's policies, and its searches for the phases "validation" and "test"."""


def _serve_shard(shards: int, rule: Rule, configuration: Configuration, shard: int, trace: Trace) -> Served:
    """Replay one shard, which gets an even share of the capacity and of a count of warmed entries."""
    warming = rule.warming._replace(entries=shard_capacity(rule.warming.entries, shard, shards))
    capacity = shard_capacity(configuration.capacity, shard, shards)
    return serve(configuration.policy, trace, capacity, configuration.params, replace(rule, warming=warming))


@dataclass(frozen=True)
class ShardedTrace:
    runtime: Runtime
    searches: Frame
    """The searches, with `seq`, `ts`, `key` and the columns that policies read."""
    measured: range
    """The positions whose hits count. Later searches are withheld."""
    shards: int
    rule: Rule = field(default_factory=Rule)
    first_shard_only: bool = False
    """Whether to replay only shard 0, which is a sample of the keys with its share of each capacity."""
    hot: HotKeys = field(default_factory=HotKeys)
    keyed_by: str = "key"
    """The column that tells entries apart. Searches go to their shards by `key` in any case."""

    @property
    def replayer(self) -> Callable[[Configuration, int, Trace], Served]:
        """A function that replays one shard of a cache under the engine's rule. It can be sent to a task."""
        return partial(_serve_shard, self.shards, self.rule)

    def map(
        self,
        jobs: Sequence[Job],
        work: Callable[[int, Trace, Job], pa.Table],
        returns: str,
        columns: Sequence[str] = (),
    ) -> Frame:
        """Call `work(shard, trace, job)` for each job, on each shard that has measured searches.

        The trace has these further `columns`, and `returns` declares those of the result.
        """
        measured, shard = self.measured, self.hot.shard_of(self.shards)
        selected = ", ".join(["seq", "ts", f"{self.keyed_by} AS key", *columns, f"{shard} AS shard"])
        wanted = f"seq < {measured.stop}" + (f" AND {shard} = 0" if self.first_shard_only else "")
        rows = self.runtime.sql(f"SELECT {selected} FROM {{searches}} WHERE {wanted}", searches=self.searches)

        def prepare(shard: int, rows: pa.Table) -> Callable[[Job], pa.Table] | None:
            trace = build_trace(rows.drop_columns("shard"), measured.start)
            return partial(work, shard, trace) if trace.history_end < len(trace.keys) else None

        count = 1 if self.first_shard_only else self.shards
        return self.runtime.run_per_partition(rows, "shard", count, jobs, prepare, returns)

    def replay(
        self,
        configurations: Sequence[Configuration],
        tally: Callable[[Trace, Served], Counters],
        counters: Sequence[str],
        columns: Sequence[str] = (),
        by: Sequence[str] = (),
    ) -> list[Row]:
        """Replay each configuration, and return the `counters` of `tally`, added up over the shards.

        The rows are grouped by `configuration`, an index into `configurations`, and by the columns `by`.
        `tally` is given the hits of the whole trace, history included, and may read the trace's `columns`.
        """
        replayer = self.replayer

        def work(shard: int, trace: Trace, job: tuple[int, Configuration]) -> pa.Table:
            number, configuration = job
            return table_of({"configuration": number, **tally(trace, replayer(configuration, shard, trace))})

        jobs, returns = list(enumerate(configurations)), counter_columns([*by, *counters])
        rows = self.map(jobs, work, returns, needed_columns(configurations, columns))
        return self.sum_over_shards(rows, counters, by)

    def sum_over_shards(self, rows: Frame, counters: Sequence[str], by: Sequence[str] = ()) -> list[Row]:
        """Sum counters over the shards, grouped by `configuration` and by further columns."""
        groups = ", ".join(["configuration", *by])
        sums = ", ".join(f"sum({name}) AS {name}" for name in counters)
        return self.runtime.rows(
            f"SELECT {groups}, {sums} FROM {{rows}} GROUP BY {groups} ORDER BY {groups}", rows=rows
        )


def counter_columns(counters: Sequence[str]) -> str:
    return typed(["configuration", *counters], "bigint")


def needed_columns(configurations: Sequence[Configuration], more: Sequence[str] = ()) -> list[str]:
    return sorted({*more, *(column for each in configurations for column in each.policy.reads)})


def shard_capacity(capacity: int, shard: int, shards: int) -> int:
    """Return a shard's even share of the capacity. The first shards take the remainder."""
    return capacity // shards + (shard < capacity % shards)


def build_trace(rows: pa.Table, first_measured_seq: int) -> Trace:
    """Build the trace of searches that come in any order."""
    columns = arrays_by_seq(rows)
    ids, distinct = pd.factorize(columns.pop("key"))
    seq, seconds = columns.pop("seq"), columns.pop("ts").astype(np.int64) / 1e6
    history_end = int(np.searchsorted(seq, first_measured_seq))
    trace: Trace = Trace(ids.astype(np.int32), len(distinct), history_end, seq, seconds, columns)
    if COST in columns:  # The column holds raw latencies, some of which are the engine's own hits.
        columns[COST] = costs_of_misses(trace, columns[COST])
    return trace
