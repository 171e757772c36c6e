"""The memory_split stage: for each budget, the division between result and list cache that is fastest."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import pyarrow as pa

from cachecast.config.values import all_in_bytes
from cachecast.context import Context
from cachecast.sim.grids import Setup, cheapest
from cachecast.storage.records import Summary
from cachecast.storage.schema import Row
from cachecast.studies.lists import replay as list_replay
from cachecast.studies.lists.slices import Totals, Worker
from cachecast.studies.lists.tables import MEMORY_SPLIT_METRICS
from cachecast.studies.lists.workload import Workload, open_workload
from cachecast.studies.result.top_level import ResultLevel, missed


@dataclass(frozen=True)
class _Division:
    budget: int
    share: float
    result_cache: int
    """A place in `ResultLevel.configurations`."""
    list_cache: Setup


def run(context: Context) -> Summary:
    learns = list_replay.learn_from_history([context.settings.memory_split.list_policy])
    with open_workload(context, with_history=learns) as workload:
        rows = _study(workload)
    context.save(MEMORY_SPLIT_METRICS, rows)
    return {}


def _study(workload: Workload) -> list[Row]:
    top, splits = _candidates(workload)

    def response_ms(totals: Totals) -> float:
        return workload.costs.lookup_ms + list_replay.node_ms(totals, workload.costs) / totals["searches"]

    trials = zip(splits, _measure(workload, top, "validation", splits), strict=True)
    tuned = list(cheapest(trials, lambda split: (split.budget, split.share), response_ms).values())
    best = cheapest(tuned, lambda split: split.budget, response_ms)
    measured = _measure(workload, top, "test", [split for split, _ in tuned])
    marks = workload.marks(timed=True)
    return [
        {
            "chosen": best[split.budget][0] is split,
            "response_ms": response_ms(totals),
            "validation_response_ms": response_ms(validation),
            "result_hit_rate": 1 - totals["queries"] / totals["searches"],
            "term_hit_rate": list_replay.rates(totals)["term_hit_rate"],
            **_describe(split, top),
            **marks,
        }
        for (split, validation), totals in zip(tuned, measured, strict=True)
    ]


def _candidates(workload: Workload) -> tuple[ResultLevel, list[_Division]]:
    context, settings = workload.context, workload.context.settings.memory_split
    entries = {
        (budget, share): round(budget * share) // settings.result_bytes
        for budget in all_in_bytes(settings.budgets, workload.touched_bytes)
        for share in sorted(settings.result_shares)
    }
    capacities = sorted(set(entries.values()))
    splits = [
        _Division(
            budget,
            share,
            capacities.index(count),
            Setup(settings.list_policy, budget - count * settings.result_bytes, params),
        )
        for (budget, share), count in entries.items()
        for params in list_replay.candidates(settings.list_policy, context.settings)
    ]
    return ResultLevel.tuned(
        context, settings.result_policy, "memory_split.result_policy", capacities
    ), splits


def _measure(workload: Workload, top: ResultLevel, phase: str, splits: Sequence[_Division]) -> list[Totals]:
    known = list_replay.read_known_lists(workload, phase, [splits[0].list_cache.policy])
    shipped, costs = workload.context.spark.sparkContext.broadcast(known), workload.costs

    def prepare(rows: pa.Table, first_measured: int) -> Worker[_Division]:
        whole = list_replay.list_trace(rows, first_measured, shipped.value, costs)
        below = lru_cache(maxsize=1)(lambda result_cache: whole.only(missed(rows, result_cache)))
        searches = {"searches": len(rows) - first_measured}
        return lambda split: list_replay.replay(below(split.result_cache), split.list_cache) | searches

    return workload.slices(phase).add_up(top.mark(workload.searches, phase), splits, prepare)


def _describe(split: _Division, top: ResultLevel) -> Row:
    results = top.configurations[split.result_cache]
    return {
        "budget_bytes": split.budget,
        "result_share": split.share,
        "result_policy": results.policy.name,
        "result_capacity": results.capacity,
        "result_params": results.params_json,
        "is_oracle": top.is_oracle,
        **{f"list_{name}": value for name, value in split.list_cache.describe().items()},
    }
