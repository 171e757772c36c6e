"""The memory_split stage: for each budget, find the fastest division between a result cache and a list cache.

Both caches are tuned again for each division, and the division is chosen on validation.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import pyarrow as pa

from cachecast.config.group import all_in_bytes
from cachecast.context import Context, Summary
from cachecast.sim import Configuration, Policy, configurations
from cachecast.sim.ratios import ratio
from cachecast.sim.tuning import chosen, tune
from cachecast.studies.lists.policies import POLICIES
from cachecast.studies.lists.policies.trace import filter_queries
from cachecast.studies.lists.replay import describe, node_ms, replay, trace_builder
from cachecast.studies.lists.settings import MemorySplit
from cachecast.studies.lists.slices import Totals, Worker
from cachecast.studies.lists.tables import MEMORY_SPLIT_METRICS
from cachecast.studies.lists.workload import Workload, workload_of
from cachecast.studies.result.shared import ResultLevel, missed


@dataclass(frozen=True)
class _Split:
    budget: int
    share: float
    result_cache: int
    """This is an index into `ResultLevel.configurations`."""
    list_cache: Configuration


def run(context: Context) -> Summary:
    policy = POLICIES.load(context.settings)[context.settings[MemorySplit].list_policy]
    workload = workload_of(context, with_history=bool(policy.needs))
    top, splits = _candidates(workload, policy)

    def response_ms(totals: Totals) -> float:
        return workload.costs.lookup_ns / 1e6 + node_ms(totals, workload.costs) / totals["searches"]

    tried = _measure(workload, top, "validation", splits)
    tuned, validation = chosen(tune(splits, tried, lambda split: (split.budget, split.share), response_ms))
    trials = tune(tuned, validation, lambda split: split.budget, response_ms)
    rows = []
    for trial, totals in zip(trials, _measure(workload, top, "test", tuned), strict=True):
        split, results = trial.candidate, top.configurations[trial.candidate.result_cache]
        row = {
            "budget_bytes": split.budget,
            "result_share": split.share,
            "chosen": trial.rank == 0,
            "response_ms": response_ms(totals),
            "validation_response_ms": response_ms(trial.totals),
            "result_policy": results.policy.name,
            "result_capacity": results.capacity,
            "result_params": results.params_json,
            "result_hit_rate": 1 - totals["queries"] / totals["searches"],
            "term_hit_rate": ratio(totals["hits"], totals["requests"]),
            "is_oracle": top.is_oracle,
            **{f"list_{name}": value for name, value in describe(split.list_cache).items()},
        }
        rows.append(row | workload.provenance(timed=True))
    context.save(MEMORY_SPLIT_METRICS, rows)
    return {}


def _candidates(workload: Workload, policy: Policy) -> tuple[ResultLevel, list[_Split]]:
    context, settings = workload.context, workload.context.settings[MemorySplit]
    entries = {
        (budget, share): round(budget * share) // settings.result_bytes
        for budget in all_in_bytes(settings.budgets, workload.touched_bytes)
        for share in sorted(settings.result_shares)
    }
    capacities = sorted(set(entries.values()))
    splits = []
    for (budget, share), count in entries.items():
        for list_cache in configurations([policy], [budget - count * settings.result_bytes]):
            splits.append(_Split(budget, share, capacities.index(count), list_cache))
    top = ResultLevel.tuned(context, settings.result_policy, "memory_split.result_policy", capacities)
    return top, splits


def _measure(workload: Workload, top: ResultLevel, phase: str, splits: Sequence[_Split]) -> list[Totals]:
    build_trace = trace_builder(workload, phase, [splits[0].list_cache.policy])

    def prepare(rows: pa.Table, first_measured: int) -> Worker[_Split]:
        whole = build_trace(rows, first_measured)
        below = lru_cache(maxsize=1)(lambda result_cache: filter_queries(whole, missed(rows, result_cache)))
        searches = {"searches": len(rows) - first_measured}
        return lambda split: replay(below(split.result_cache), split.list_cache) | searches

    with_result_hits = workload.searches.join(top.hit_masks(phase), "seq")
    return workload.slices(phase).run_jobs(workload.context.runtime, with_result_hits, splits, prepare)
