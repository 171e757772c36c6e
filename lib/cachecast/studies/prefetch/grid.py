"""Simulate each strategy on each backend with each R, and add the sites' counters up into metrics."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.execution.arrow import table_of
from cachecast.sim import Policy
from cachecast.storage.frames import exact_sum
from cachecast.storage.schema import Row, typed
from cachecast.storage.spark_versions import to_arrow
from cachecast.studies.prefetch.policies.bounds import expires, system_for
from cachecast.studies.prefetch.simulator.measures import COUNTS, SUMS, count_hours, metrics
from cachecast.studies.prefetch.simulator.simulation import Simulation
from cachecast.studies.prefetch.simulator.site import Site
from cachecast.studies.prefetch.sites import Sites

_COUNTERS = (
    f"cell int, hour int, nodes double, {typed(COUNTS, 'bigint')}, {typed(SUMS, 'double')}, "
    "response_bins array<int>, response_counts array<bigint>"
)
_REPORTED_COUNTS = ("requests", "hits", "prefetches")


class Cell(NamedTuple):
    backend: str
    policy: Policy
    min_age_share: float | None
    """None for a strategy that never prefetches."""


def cells_of(sites: Sites, strategies: Sequence[Policy]) -> list[Cell]:
    return [
        Cell(backend, strategy, params.get("min_age_share"))
        for backend in sites.backends
        for strategy in strategies
        for params in strategy.grid
    ]


def simulate_grid(sites: Sites, trace: DataFrame, strategies: Sequence[Policy]) -> list[Row]:
    """Return a row for each cell and measured hour, and for each cell one more in all, with no `hour`."""
    cells = cells_of(sites, strategies)

    def prepare(site: Site) -> Callable[[int], pa.Table]:
        simulate = simulator(sites, site)

        def count(number: int) -> pa.Table:
            simulation = simulate(cells[number])
            labels = {"cell": number, "hour": np.arange(site.extra.hours), "nodes": simulation.system.nodes}
            return table_of({**labels, **count_hours(simulation, sites.count)})

        return count

    counters = sites.map(trace, range(len(cells)), prepare, _COUNTERS).persist()
    sums = (F.sum(name).alias(name) for name in COUNTS)
    totals = to_arrow(counters.groupBy("cell", "hour").agg(*sums, *map(exact_sum, ("nodes", *SUMS))))
    times = counters.select("cell", "hour", F.inline(F.arrays_zip("response_bins", "response_counts")))
    bins = to_arrow(
        times.groupBy("cell", "hour", "response_bins")
        .sum("response_counts")
        .toDF("cell", "hour", "bin", "size")
    )
    counters.unpersist()
    return [
        row
        for number, cell in enumerate(cells)
        for row in _rows(sites, cell, *(each.filter(pc.field("cell") == number) for each in (totals, bins)))
    ]


def simulator(sites: Sites, site: Site) -> Callable[[Cell], Simulation]:
    """Cells that follow each other with one backend and TTL share their warm-up."""
    systems, warmed = sites.systems(site), lru_cache(maxsize=1)(partial(Simulation, site))

    def simulate(cell: Cell) -> Simulation:
        system = system_for(cell.policy, systems[cell.backend])
        return warmed(system).under(cell.policy, sites.rules(cell.min_age_share or 0.0))

    return simulate


def _rows(sites: Sites, cell: Cell, totals: pa.Table, bins: pa.Table) -> Iterator[Row]:
    span, strategy, totals = sites.timeline.span, cell.policy, totals.sort_by("hour")
    labels = cell._asdict() | {
        "policy": strategy.name,
        "nodes": totals["nodes"][0].as_py(),
        "ttl_hours": sites.settings.ttl_hours if expires(strategy) else None,
        "is_oracle": strategy.is_oracle,
    }

    def row(totals: pa.Table, bins: pa.Table, seconds: float) -> Row:
        sums = {name: totals[name].to_numpy().sum().item() for name in (*COUNTS, *SUMS)}
        figures = metrics(sums, seconds, bins["bin"].to_numpy(), bins["size"].to_numpy())
        return labels | {name: sums[name] for name in _REPORTED_COUNTS} | figures

    yield row(totals, bins, span.end - span.start)
    for hour, seconds in enumerate(span.seconds_by_hour()):
        in_hour = row(totals[hour : hour + 1], bins.filter(pc.field("hour") == hour), seconds)
        yield in_hour | {"hour": sites.timeline.hour_start(hour)}
