"""The list_caches stage: tune and replay each list policy on all searches, with no result cache above."""

from collections.abc import Sequence
from functools import partial

import pyarrow as pa

from cachecast.config.group import all_in_bytes
from cachecast.context import Context, Summary
from cachecast.report.by_size import byte_size
from cachecast.sim import Configuration, configurations
from cachecast.sim.ratios import ratio
from cachecast.sim.tuning import chosen, tune
from cachecast.sim.tuning_notes import tuning_notes
from cachecast.studies.lists.policies import POLICIES
from cachecast.studies.lists.replay import describe, node_ms, replay, trace_builder
from cachecast.studies.lists.settings import ListCache
from cachecast.studies.lists.slices import Totals, Worker
from cachecast.studies.lists.tables import LIST_CACHE_METRICS, QTCA_WINDOW_METRICS
from cachecast.studies.lists.workload import Workload, workload_of


def run(context: Context) -> Summary:
    settings, known = context.settings[ListCache], POLICIES.load(context.settings)
    policies = [known[name] for name in settings.policies]
    workload = workload_of(context, with_history=any(policy.needs for policy in policies))
    configs = configurations(policies, all_in_bytes(settings.capacities, workload.touched_bytes))

    def cost(totals: Totals) -> float:
        figure = _metrics(totals, workload)[settings.objective] or 0.0
        return figure if settings.objective == "response_ms" else -figure

    tried = _measure(workload, "validation", configs)
    context.notes.extend(tuning_notes(tune(configs, tried, lambda each: each.cache, cost), byte_size))
    # QTCA has a finalist for each window, so that the windows can be compared in the test phase.
    by_window = tune(configs, tried, lambda each: (each.cache, each.params.get("window")), cost)
    finalists, validation = chosen(by_window)
    trials, rows, windows = tune(finalists, validation, lambda each: each.cache, cost), [], []
    for trial, totals in zip(trials, _measure(workload, "test", finalists), strict=True):
        config = trial.candidate
        row = {
            "capacity_share": config.capacity / workload.touched_bytes,
            "validation_response_ms": _metrics(trial.totals, workload)["response_ms"],
            **describe(config),
            **_metrics(totals, workload),
            **workload.provenance(timed=True),
        }
        if trial.rank == 0:
            rows.append(row)
        if config.policy.name == "qtca":
            windows.append(row | {"window": config.params["window"]})
    context.save(LIST_CACHE_METRICS, rows)
    if windows:
        context.save(QTCA_WINDOW_METRICS, windows)
    return {"touched_bytes": workload.touched_bytes}


def _measure(workload: Workload, phase: str, configs: Sequence[Configuration]) -> list[Totals]:
    build_trace = trace_builder(workload, phase, [config.policy for config in configs])

    def prepare(rows: pa.Table, first_measured: int) -> Worker[Configuration]:
        return partial(replay, build_trace(rows, first_measured))

    return workload.slices(phase).run_jobs(workload.context.runtime, workload.searches, configs, prepare)


def _metrics(totals: Totals, workload: Workload) -> dict[str, float | None]:
    return {
        "requests": int(totals["requests"]),
        "hits": int(totals["hits"]),
        "term_hit_rate": ratio(totals["hits"], totals["requests"]),
        "byte_hit_rate": ratio(totals["bytes"] - totals["bytes_read"], totals["bytes"]),
        "query_hit_rate": ratio(totals["query_hits"], totals["list_queries"]),
        "bytes_read": int(totals["bytes_read"]),
        "bytes_fetched_ahead": int(totals["bytes_ahead"]),
        "response_ms": node_ms(totals, workload.costs) / totals["queries"],
        "disk_ms": totals["disk_ms"] / totals["queries"],
    }
