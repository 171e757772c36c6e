"""Split the trace by key into sites, each with a backend of its own, and hand them to tasks.

One of N sites has all P processors, but 1/N of the traffic and of the nodes. It is therefore the whole
backend in slow motion: as busy, with queues as long, and N times as slow. Its times are divided by N. That is
approximate: results are ready later, which lowers hit rates, and the wait in a long overload is divided too.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame

from cachecast.execution.arrow import sorted_by_seq, to_numpy
from cachecast.execution.runtime import Job, Runtime
from cachecast.sim import Trace
from cachecast.sim.placement import HotKeys
from cachecast.studies.prefetch.settings import Prefetch
from cachecast.studies.prefetch.simulator.site import (
    CHANCES,
    GAP,
    HOUR,
    PrefetchRules,
    Site,
    System,
    first_searches,
)
from cachecast.studies.prefetch.simulator.sizing import peak_work
from cachecast.studies.prefetch.timeline import Timeline

_MIN_SERVICE_MS = 0.001
_PEAK_SEARCHES = 10_000


@dataclass(frozen=True)
class Sites:
    settings: Prefetch
    timeline: Timeline
    test_seq: int
    count: int
    hazard_edges: Sequence[float] = ()
    hot: HotKeys = field(default_factory=HotKeys)

    @property
    def backends(self) -> list[str]:
        """The names of the backends, smallest first."""
        given = self.settings.nodes
        return [f"K={nodes:.15g}" for nodes in given] if given else ["poor", "medium", "high"]

    @property
    def peak_seconds(self) -> float:
        """By default the peak lasts while 10,000 searches reach a site, from a minute to an hour. The busiest
        minute of a thin log is chance, and a backend sized for it would sit idle."""
        if self.settings.peak_seconds:
            return self.settings.peak_seconds
        per_second = self.test_seq / self.count / (self.timeline.test - self.timeline.first)
        return 60.0 * min(max(round(_PEAK_SEARCHES / per_second / 60), 1), 60)

    def run_jobs(
        self,
        runtime: Runtime,
        trace: DataFrame,
        jobs: Sequence[Job],
        prepare: Callable[[Site], Callable[[Job], pa.Table]],
        columns: str,
    ) -> DataFrame:
        """Run every job on every site. `prepare` returns the function that runs one job on a site."""

        def prepare_rows(_: int, rows: pa.Table) -> Callable[[Job], pa.Table]:
            return prepare(self.site(sorted_by_seq(rows)))

        shard = self.hot.shard_of(self.count)
        return runtime.run_per_partition(trace, shard, self.count, jobs, prepare_rows, columns)

    def site(self, rows: pa.Table) -> Site:
        """Build a site from rows of `prefetch_trace` in `seq` order.

        A key keeps the service time of its first search, because a later one may have been a hit in the
        engine's own cache.
        """
        keys = pd.factorize(to_numpy(rows["key"]))[0].astype(np.int32)
        micros = to_numpy(rows["ts"].cast(pa.int64())) - round(self.timeline.activation * 1e6)
        service_ms = np.maximum(to_numpy(rows["service_ms"])[first_searches(keys)], _MIN_SERVICE_MS)
        return Trace(
            keys,
            len(service_ms),
            int(np.searchsorted(to_numpy(rows["seq"]), self.test_seq)),
            seconds=micros / 1e6,
            columns={name: to_numpy(rows[name]) for name in (GAP, CHANCES) if name in rows.column_names},
            costs=(service_ms / 1e3).astype(np.float32),
            extra=self.timeline.span,
        )

    def systems(self, site: Site) -> dict[str, System]:
        settings = self.settings
        system = System(
            ttl=settings.ttl_hours * HOUR,
            nodes=math.nan,
            processors=settings.processors,
            target_use=float(settings.target_use),
            degrade_above=float(settings.degrade_above or math.inf),
            window=float(settings.monitor_seconds),
            period=60.0 * settings.period_minutes,
        )
        sizes = zip(self.backends, self._nodes(site), strict=True)
        return {name: system._replace(nodes=nodes) for name, nodes in sizes}

    def rules(self, min_age_share: float) -> PrefetchRules:
        settings = self.settings
        return PrefetchRules(
            min_age=min_age_share * settings.ttl_hours * HOUR,
            max_unused=settings.max_unused_prefetches,
            candidates=-(-settings.age_temp_candidates // self.count),
            patience=float(settings.hazard_patience),
            bucket_edges=np.array(self.hazard_edges, np.float64),
        )

    def _nodes(self, site: Site) -> list[float]:
        settings = self.settings
        if settings.nodes:
            return [nodes / self.count for nodes in settings.nodes]
        peak = peak_work(site, self.timeline.test - self.timeline.first, self.peak_seconds)
        medium = peak / (settings.processors * (settings.degrade_above or 1.0))
        return [medium / settings.size_step, medium, medium * settings.size_step]
