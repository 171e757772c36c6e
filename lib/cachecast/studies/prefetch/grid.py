"""Simulate each strategy on each backend with each R, and sum the sites' counters into metrics."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.execution.arrow import table_of, to_numpy
from cachecast.execution.runtime import Runtime
from cachecast.sim import Policy
from cachecast.storage.frames import exact_sum
from cachecast.storage.schema import Row, typed
from cachecast.studies.prefetch.policies.bounds import expires, system_for
from cachecast.studies.prefetch.simulator.measures import COUNTS, SUMS, count_hours, metrics
from cachecast.studies.prefetch.simulator.simulation import Simulation
from cachecast.studies.prefetch.simulator.site import Site
from cachecast.studies.prefetch.sites import Sites

_COUNTERS = (
    f"cell int, hour int, nodes double, {typed(COUNTS, 'bigint')}, {typed(SUMS, 'double')}, "
    "response_bins array<int>, response_counts array<bigint>"
)


class Cell(NamedTuple):
    backend: str
    policy: Policy
    min_age_share: float | None
    """This is None for a strategy that never prefetches."""


def simulate_grid(
    runtime: Runtime, sites: Sites, trace: DataFrame, strategies: Sequence[Policy]
) -> list[Row]:
    """Return a row for each cell and measured hour, and each cell's total as a row with no `hour`."""
    cells = [
        Cell(backend, strategy, params.get("min_age_share"))
        for backend in sites.backends
        for strategy in strategies
        for params in strategy.grid
    ]

    def prepare(site: Site) -> Callable[[int], pa.Table]:
        # Consecutive cells with the same backend and TTL share one warm-up.
        systems, warmed_up = sites.systems(site), lru_cache(maxsize=1)(partial(Simulation, site))

        def simulate(number: int) -> pa.Table:
            backend, strategy, min_age_share = cells[number]
            system = system_for(strategy, systems[backend])
            simulation = warmed_up(system).run_copy(strategy, sites.rules(min_age_share or 0.0))
            labels = {"cell": number, "hour": np.arange(site.extra.hours), "nodes": system.nodes}
            return table_of({**labels, **count_hours(simulation, sites.count)})

        return simulate

    counters = runtime.cache(sites.run_jobs(runtime, trace, range(len(cells)), prepare, _COUNTERS))
    sums = [*(F.sum(name).alias(name) for name in COUNTS), *map(exact_sum, ("nodes", *SUMS))]
    totals = runtime.to_arrow(counters.groupBy("cell", "hour").agg(*sums))
    times = counters.select("cell", "hour", F.inline(F.arrays_zip("response_bins", "response_counts")))
    histograms = times.groupBy("cell", "hour", "response_bins").sum("response_counts")
    bins = runtime.to_arrow(histograms.toDF("cell", "hour", "bin", "size"))
    return [
        row
        for number, cell in enumerate(cells)
        for row in _rows(sites, cell, *(each.filter(pc.field("cell") == number) for each in (totals, bins)))
    ]


def _rows(sites: Sites, cell: Cell, totals: pa.Table, bins: pa.Table) -> Iterator[Row]:
    span, strategy, totals = sites.timeline.span, cell.policy, totals.sort_by("hour")
    labels = cell._asdict() | {
        "policy": strategy.name,
        "nodes": totals["nodes"][0].as_py(),
        "ttl_hours": sites.settings.ttl_hours if expires(strategy) else None,
        "is_oracle": strategy.is_oracle,
    }
    counters = {name: totals[name].to_numpy() for name in (*COUNTS, *SUMS)}
    hours, numbers, sizes = map(to_numpy, bins.select(["hour", "bin", "size"]).sort_by("hour").columns)

    def row(first_hour: int, end_hour: int, seconds: float) -> Row:
        sums = {name: values[first_hour:end_hour].sum().item() for name, values in counters.items()}
        own = slice(*np.searchsorted(hours, [first_hour, end_hour]))
        figures = metrics(sums, seconds, numbers[own], sizes[own])
        return labels | {name: sums[name] for name in ("requests", "hits", "prefetches")} | figures

    yield row(0, len(totals), span.end - span.start)
    for hour, seconds in enumerate(span.seconds_by_hour()):
        yield row(hour, hour + 1, seconds) | {"hour": sites.timeline.hour_start(hour)}
