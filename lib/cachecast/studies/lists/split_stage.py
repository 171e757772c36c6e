"""The memory_split stage: for each budget, the division between result and list cache that is fastest."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import pyarrow as pa

from cachecast.config.group import all_in_bytes
from cachecast.context import Context, Summary
from cachecast.sim import Configuration, Policy
from cachecast.sim.tuning import chosen, tune
from cachecast.storage.schema import Row
from cachecast.studies.lists import replay as list_replay
from cachecast.studies.lists.policies import POLICIES
from cachecast.studies.lists.policies.trace import only
from cachecast.studies.lists.settings import MemorySplit
from cachecast.studies.lists.slices import Totals, Worker
from cachecast.studies.lists.tables import MEMORY_SPLIT_METRICS
from cachecast.studies.lists.workload import Workload, workload_of
from cachecast.studies.result.shared import ResultLevel, missed


@dataclass(frozen=True)
class _Division:
    budget: int
    share: float
    result_cache: int
    """A place in `ResultLevel.configurations`."""
    list_cache: Configuration


def run(context: Context) -> Summary:
    policy = POLICIES.load(context.settings)[context.settings[MemorySplit].list_policy]
    context.save(MEMORY_SPLIT_METRICS, _study(workload_of(context, with_history=bool(policy.needs)), policy))
    return {}


def _study(workload: Workload, policy: Policy) -> list[Row]:
    top, splits = _candidates(workload, policy)

    def response_ms(totals: Totals) -> float:
        return (
            workload.costs.lookup_ns / 1e6 + list_replay.node_ms(totals, workload.costs) / totals["searches"]
        )

    tried = _measure(workload, top, "validation", splits)
    tuned, validation = chosen(tune(splits, tried, lambda split: (split.budget, split.share), response_ms))
    trials = tune(tuned, validation, lambda split: split.budget, response_ms)
    marks = workload.marks(timed=True)
    return [
        {
            "chosen": trial.rank == 0,
            "response_ms": response_ms(totals),
            "validation_response_ms": response_ms(trial.totals),
            "result_hit_rate": 1 - totals["queries"] / totals["searches"],
            "term_hit_rate": list_replay.rates(totals)["term_hit_rate"],
            **_describe(trial.candidate, top),
            **marks,
        }
        for trial, totals in zip(trials, _measure(workload, top, "test", tuned), strict=True)
    ]


def _candidates(workload: Workload, policy: Policy) -> tuple[ResultLevel, list[_Division]]:
    context, settings = workload.context, workload.context.settings[MemorySplit]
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
            Configuration(policy, budget - count * settings.result_bytes, params),
        )
        for (budget, share), count in entries.items()
        for params in policy.grid
    ]
    top = ResultLevel.tuned(context, settings.result_policy, "memory_split.result_policy", capacities)
    return top, splits


def _measure(workload: Workload, top: ResultLevel, phase: str, splits: Sequence[_Division]) -> list[Totals]:
    known = list_replay.read_known_lists(workload, phase, [splits[0].list_cache.policy])
    shipped, costs = workload.context.spark.sparkContext.broadcast(known), workload.costs

    def prepare(rows: pa.Table, first_measured: int) -> Worker[_Division]:
        whole = list_replay.list_trace(rows, first_measured, shipped.value, costs)
        below = lru_cache(maxsize=1)(lambda result_cache: only(whole, missed(rows, result_cache)))
        searches = {"searches": len(rows) - first_measured}
        return lambda split: list_replay.replay(below(split.result_cache), split.list_cache) | searches

    return workload.slices(phase).add_up(workload.searches.join(top.answered(phase), "seq"), splits, prepare)


def _describe(split: _Division, top: ResultLevel) -> Row:
    results = top.configurations[split.result_cache]
    return {
        "budget_bytes": split.budget,
        "result_share": split.share,
        "result_policy": results.policy.name,
        "result_capacity": results.capacity,
        "result_params": results.params_json,
        "is_oracle": top.is_oracle,
        **{f"list_{name}": value for name, value in list_replay.describe(split.list_cache).items()},
    }
