"""The list_caches stage: tune and replay each list policy on all searches, with no result cache above."""

from collections.abc import Sequence
from functools import partial

import pyarrow as pa

from cachecast.config.group import all_in_bytes
from cachecast.context import Context, Summary
from cachecast.report.by_size import byte_size
from cachecast.sim import Configuration, Policy, configurations
from cachecast.sim.tuning import chosen, tune
from cachecast.sim.tuning_notes import tuning_notes
from cachecast.storage.schema import Row
from cachecast.studies.lists import replay as list_replay
from cachecast.studies.lists.policies import POLICIES
from cachecast.studies.lists.settings import ListCache
from cachecast.studies.lists.slices import Totals, Worker
from cachecast.studies.lists.tables import LIST_CACHE_METRICS, QTCA_WINDOW_METRICS
from cachecast.studies.lists.workload import Workload, workload_of


def run(context: Context) -> Summary:
    known = POLICIES.load(context.settings)
    policies = [known[name] for name in context.settings[ListCache].policies]
    workload = workload_of(context, with_history=any(policy.needs for policy in policies))
    rows, windows = _study(workload, policies)
    context.save(LIST_CACHE_METRICS, rows)
    if windows:
        context.save(QTCA_WINDOW_METRICS, windows)
    return {"touched_bytes": workload.touched_bytes}


def _study(workload: Workload, policies: Sequence[Policy]) -> tuple[list[Row], list[Row]]:
    """A row for each policy and size, and one for each of QTCA's windows and size."""
    settings = workload.context.settings[ListCache]
    setups = configurations(policies, all_in_bytes(settings.capacities, workload.touched_bytes))

    def cost(totals: Totals) -> float:
        figure = _figures(totals, workload)[settings.objective] or 0.0
        return figure if settings.objective == "response_ms" else -figure

    tried = _measure(workload, "validation", setups)
    ranked = tune(setups, tried, lambda each: each.cache, cost)
    workload.context.notes.extend(tuning_notes(ranked, byte_size))
    finalists, validation = chosen(
        tune(setups, tried, lambda each: (each.cache, each.params.get("window")), cost)
    )
    trials, rows, windows = tune(finalists, validation, lambda each: each.cache, cost), [], []
    for trial, totals in zip(trials, _measure(workload, "test", finalists), strict=True):
        setup = trial.candidate
        row = {
            "capacity_share": setup.capacity / workload.touched_bytes,
            "validation_response_ms": _figures(trial.totals, workload)["response_ms"],
            **list_replay.describe(setup),
            **_figures(totals, workload),
            **workload.marks(timed=True),
        }
        if trial.rank == 0:
            rows.append(row)
        if setup.policy.name == "qtca":
            windows.append(row | {"window": setup.params["window"]})
    return rows, windows


def _measure(workload: Workload, phase: str, setups: Sequence[Configuration]) -> list[Totals]:
    known = list_replay.read_known_lists(workload, phase, [setup.policy for setup in setups])
    shipped, costs = workload.context.spark.sparkContext.broadcast(known), workload.costs

    def prepare(rows: pa.Table, first_measured: int) -> Worker[Configuration]:
        return partial(list_replay.replay, list_replay.list_trace(rows, first_measured, shipped.value, costs))

    return workload.slices(phase).add_up(workload.searches, setups, prepare)


def _figures(totals: Totals, workload: Workload) -> dict[str, float | None]:
    return list_replay.rates(totals) | {
        "response_ms": list_replay.node_ms(totals, workload.costs) / totals["queries"],
        "disk_ms": totals["disk_ms"] / totals["queries"],
    }
