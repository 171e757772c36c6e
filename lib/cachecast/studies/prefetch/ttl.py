"""Compare what each TTL sends to the backend, and what it leaves for prefetching to do (Figures 2 to 4)."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.execution.arrow import table_of
from cachecast.execution.runtime import Runtime
from cachecast.storage.frames import exact_sum
from cachecast.storage.schema import Row, typed
from cachecast.studies.prefetch.simulator.site import HOUR, Site
from cachecast.studies.prefetch.simulator.sizing import backend_traffic, load_by_hour
from cachecast.studies.prefetch.sites import Sites

_COUNTS = ("requests", "misses", "expired")
_TIMES = ("service_seconds", "overflow_seconds", "capacity_seconds")
_COUNTERS = (
    f"ttl_hours double, backend string, hour bigint, {typed(_COUNTS, 'bigint')}, {typed(_TIMES, 'double')}"
)


def count_load(runtime: Runtime, sites: Sites, trace: DataFrame) -> pd.DataFrame:
    """Sum the counters of `load_by_hour` over all sites, by `ttl_hours`, `backend` and `hour`."""

    def prepare(site: Site) -> Callable[[float], pa.Table]:
        systems = sites.systems(site)

        def count(ttl: float) -> pa.Table:
            traffic = backend_traffic(site, ttl * HOUR)
            labels = {"ttl_hours": float(ttl), "hour": np.arange(site.extra.hours)}
            loads = (
                {"backend": backend, **labels, **load_by_hour(site, traffic, system, sites.peak_seconds)}
                for backend, system in systems.items()
            )
            return pa.concat_tables(map(table_of, loads))

        return count

    ttls = sorted({sites.settings.ttl_hours, *sites.settings.compared_ttl_hours})
    counters = sites.run_jobs(runtime, trace, ttls, prepare, _COUNTERS)
    keys = ["ttl_hours", "backend", "hour"]
    sums = [*(F.sum(name).alias(name) for name in _COUNTS), *map(exact_sum, _TIMES)]
    return runtime.to_arrow(counters.groupBy(keys).agg(*sums)).to_pandas().sort_values(keys)


def traffic_rows(sites: Sites, load: pd.DataFrame) -> Iterator[Row]:
    timeline = sites.timeline
    lengths = timeline.span.seconds_by_hour()
    for hour in load[load["backend"] == sites.backends[0]].itertuples():
        yield {
            "ttl_hours": hour.ttl_hours,
            "hour": timeline.hour_start(hour.hour),
            "request_qps": hour.requests / lengths[hour.hour],
            "backend_qps": hour.misses / lengths[hour.hour],
            "expired_qps": hour.expired / lengths[hour.hour],
        }


def ttl_rows(sites: Sites, load: pd.DataFrame) -> Iterator[Row]:
    """Yield the rows of `prefetch_ttl`. Capacity is converted to searches at the mean time of a miss."""
    seconds = sites.timeline.end - sites.timeline.test
    for (ttl, backend), hours in load.sort_values("hour").groupby(["ttl_hours", "backend"]):
        requests, misses, expired, service, overflow, capacity = hours[[*_COUNTS, *_TIMES]].sum()
        whole_hours = hours[hours["capacity_seconds"] >= hours["capacity_seconds"].max() / 2]
        to_qps = misses / service / seconds if misses else None
        yield {
            "ttl_hours": ttl,
            "backend": backend,
            "hit_rate": 1 - misses / requests,
            "backend_qps": misses / seconds,
            "peak_use": (whole_hours["service_seconds"] / whole_hours["capacity_seconds"]).max(),
            "benefit_qps": expired / seconds,
            "service_ms": 1_000 * service / misses / sites.count if misses else None,
            "sustainable_qps": to_qps and capacity * to_qps,
            "opportunity_qps": to_qps and max(0.0, capacity - service + overflow) * to_qps,
            "risk_qps": to_qps and overflow * to_qps,
        }
