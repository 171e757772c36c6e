"""Simulate each strategy on each backend with each R, and add the sites' counters up into metrics."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from cachecast.sim import Policy
from cachecast.sim.tasks import Counters
from cachecast.storage.schema import Row, arrow_schema, typed
from cachecast.studies.prefetch.policies.bounds import expires, system_for
from cachecast.studies.prefetch.simulator.measures import COUNTS, SUMS, count_hours, metrics
from cachecast.studies.prefetch.simulator.simulation import Simulation
from cachecast.studies.prefetch.simulator.site import Site
from cachecast.studies.prefetch.sites import Sites
from cachecast.studies.prefetch.tables import PREFETCH_HOURLY

_COUNTERS = (
    f"cell int, nodes double, {typed(COUNTS, 'bigint')}, {typed(SUMS, 'double')}, "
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


def simulate_grid(sites: Sites, trace: DataFrame, strategies: Sequence[Policy], labels: Row) -> DataFrame:
    """A row for each cell and measured hour, and for each cell one more in all, whose `hour` is null."""
    cells, output = cells_of(sites, strategies), arrow_schema(PREFETCH_HOURLY.columns)

    def work(site: Site, numbers: Sequence[int]) -> Iterator[Counters]:
        simulations = simulate_cells(sites, site, [cells[number] for number in numbers])
        for number, simulation in zip(numbers, simulations, strict=True):
            yield {"cell": number, "nodes": simulation.system.nodes, **count_hours(simulation)}

    def add_up(counters: pa.Table) -> pa.Table:
        rows = [row | labels for row in _rows(sites, cells[counters["cell"][0].as_py()], counters)]
        PREFETCH_HOURLY.checked(list(rows[-1]))
        return pa.Table.from_pylist(rows, output)

    by_cell = sites.map(trace, range(len(cells)), work, _COUNTERS).groupBy("cell")
    return by_cell.applyInArrow(add_up, PREFETCH_HOURLY.columns)


def simulate_cells(sites: Sites, site: Site, cells: Sequence[Cell]) -> Iterator[Simulation]:
    """Neighbours with one backend and TTL share their warm-up."""
    systems = sites.systems(site)
    for system, group in groupby(cells, lambda cell: system_for(cell.policy, systems[cell.backend])):
        warmed = Simulation(site, system)
        for cell in group:
            yield warmed.under(cell.policy, sites.rules(cell.min_age_share or 0.0))


def _rows(sites: Sites, cell: Cell, counters: pa.Table) -> Iterator[Row]:
    # Floating-point sums depend on their order, and sites arrive in any.
    counters = counters.sort_by([(name, "ascending") for name in ("hour", "nodes", *SUMS)])
    span, strategy = sites.timeline.span, cell.policy
    per_hour = counters.num_rows // span.hours
    columns = {name: counters[name].to_numpy() for name in ("nodes", *COUNTS, *SUMS)}
    bins, sizes = (counters[name].combine_chunks() for name in ("response_bins", "response_counts"))
    labels = cell._asdict() | {
        "policy": strategy.name,
        "nodes": float(np.sum(columns.pop("nodes")[:per_hour])),
        "ttl_hours": sites.settings.ttl_hours if expires(strategy) else None,
        "is_oracle": strategy.is_oracle,
    }

    def row(part: slice, seconds: float) -> dict[str, Any]:
        totals = {name: values[part].sum().item() for name, values in columns.items()}
        histogram = bins[part].flatten().to_numpy(), sizes[part].flatten().to_numpy()
        return (
            labels | {name: totals[name] for name in _REPORTED_COUNTS} | metrics(totals, seconds, *histogram)
        )

    yield row(slice(None), span.end - span.start)
    for hour, seconds in enumerate(span.seconds_by_hour()):
        yield row(slice(hour * per_hour, (hour + 1) * per_hour), seconds) | {
            "hour": sites.timeline.hour_start(hour)
        }
