"""The list_caches stage: tune and replay each list policy on all searches, with no result cache above."""

from collections.abc import Sequence
from functools import partial

import pyarrow as pa

from cachecast.config.values import all_in_bytes
from cachecast.context import Context
from cachecast.sim.grids import Setup, cheapest
from cachecast.storage.records import Summary
from cachecast.storage.schema import Row
from cachecast.studies.lists import replay as list_replay
from cachecast.studies.lists.slices import Totals, Worker
from cachecast.studies.lists.tables import LIST_CACHE_METRICS, QTCA_WINDOW_METRICS
from cachecast.studies.lists.workload import Workload, open_workload


def run(context: Context) -> Summary:
    learns = list_replay.learn_from_history(context.settings.list_cache.policies)
    with open_workload(context, with_history=learns) as workload:
        rows, windows = _study(workload)
    context.save(LIST_CACHE_METRICS, rows)
    if windows:
        context.save(QTCA_WINDOW_METRICS, windows)
    return {"touched_bytes": workload.touched_bytes}


def _study(workload: Workload) -> tuple[list[Row], list[Row]]:
    """A row for each policy and size, and one for each of QTCA's windows and size."""
    settings = workload.context.settings
    setups = [
        Setup(policy, capacity, params)
        for policy in settings.list_cache.policies
        for capacity in all_in_bytes(settings.list_cache.capacities, workload.touched_bytes)
        for params in list_replay.candidates(policy, settings)
    ]

    def cost(totals: Totals) -> float:
        figure = _figures(totals, workload)[settings.list_cache.objective] or 0.0
        return figure if settings.list_cache.objective == "response_ms" else -figure

    trials = zip(setups, _measure(workload, "validation", setups), strict=True)
    finalists = cheapest(trials, _name, cost)
    winners = cheapest(finalists.values(), lambda setup: (setup.policy, setup.capacity), cost)
    measured = _measure(workload, "test", [setup for setup, _ in finalists.values()])

    marks = workload.marks(timed=True)
    rows: dict[tuple[str, int, int | None], Row] = {}
    for (setup, validation), totals in zip(finalists.values(), measured, strict=True):
        rows[_name(setup)] = {
            "capacity_share": setup.capacity / workload.touched_bytes,
            "validation_response_ms": _figures(validation, workload)["response_ms"],
            **setup.describe(),
            **_figures(totals, workload),
            **marks,
        }
    windows = [row | {"window": window} for (policy, _, window), row in rows.items() if policy == "qtca"]
    return [rows[_name(setup)] for setup, _ in winners.values()], windows


def _name(setup: Setup) -> tuple[str, int, int | None]:
    return setup.policy, setup.capacity, setup.params.get("window")


def _measure(workload: Workload, phase: str, setups: Sequence[Setup]) -> list[Totals]:
    known = list_replay.read_known_lists(workload, phase, [setup.policy for setup in setups])
    shipped, costs = workload.context.spark.sparkContext.broadcast(known), workload.costs

    def prepare(rows: pa.Table, first_measured: int) -> Worker[Setup]:
        return partial(list_replay.replay, list_replay.list_trace(rows, first_measured, shipped.value, costs))

    return workload.slices(phase).add_up(workload.searches, setups, prepare)


def _figures(totals: Totals, workload: Workload) -> dict[str, float | None]:
    return list_replay.rates(totals) | {
        "response_ms": list_replay.node_ms(totals, workload.costs) / totals["queries"],
        "disk_ms": totals["disk_ms"] / totals["queries"],
    }
