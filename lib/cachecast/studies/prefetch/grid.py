"""Simulate each strategy on each backend with each R, and add the sites' counters up into metrics."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from cachecast.compute.dataset import Batches
from cachecast.compute.grouping import apart
from cachecast.sim import Policy
from cachecast.sim.tasks import table_of
from cachecast.storage.schema import Row, arrow_schema, typed
from cachecast.studies.prefetch.policies.bounds import expires, system_for
from cachecast.studies.prefetch.simulator.measures import COUNTS, SUMS, count_hours, metrics
from cachecast.studies.prefetch.simulator.simulation import Simulation
from cachecast.studies.prefetch.simulator.site import Site
from cachecast.studies.prefetch.sites import Sites

_COUNTERS = arrow_schema(
    f"hour int, nodes double, {typed(COUNTS, 'bigint')}, {typed(SUMS, 'double')}, "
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


def simulate_grid(sites: Sites, trace: Batches, strategies: Sequence[Policy]) -> list[Row]:
    """A row for each cell and measured hour, and for each cell one more in all, which has no `hour`."""
    cells = cells_of(sites, strategies)
    groups = min(len(cells), 2 * sites.count)

    def prepare(site: Site) -> Callable[[int], tuple[int, tuple[int, pa.Table]]]:
        simulate = simulator(sites, site)

        def count(number: int) -> tuple[int, tuple[int, pa.Table]]:
            simulation = simulate(cells[number])
            counters = {
                "hour": np.arange(site.extra.hours),
                "nodes": simulation.system.nodes,
                **count_hours(simulation, sites.count),
            }
            return number % groups, (number, table_of(counters).select(_COUNTERS.names).cast(_COUNTERS))

        return count

    def add_up(group: tuple[int, list[tuple[int, pa.Table]]]) -> Iterator[Row]:
        for cell, counters in zip(cells, apart(group[1], len(cells)), strict=True):
            yield from _rows(sites, cell, pa.concat_tables(counters)) if counters else ()

    return sites.map(trace, range(len(cells)), prepare).shuffled(groups).flat_map(add_up).collect()


def simulator(sites: Sites, site: Site) -> Callable[[Cell], Simulation]:
    """Cells that follow each other with one backend and TTL share their warm-up."""
    systems, warmed = sites.systems(site), lru_cache(maxsize=1)(partial(Simulation, site))

    def simulate(cell: Cell) -> Simulation:
        system = system_for(cell.policy, systems[cell.backend])
        return warmed(system).under(cell.policy, sites.rules(cell.min_age_share or 0.0))

    return simulate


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
