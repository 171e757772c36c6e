"""The predict_arrivals stage: write `prefetch_trace`, each search with its service time and its forecasts."""

import math

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cachecast.compute.dataset import Batches
from cachecast.compute.grouping import groups_for, numbered
from cachecast.config.settings import Settings
from cachecast.context import Context, Skip, Summary
from cachecast.errors import InputError
from cachecast.features.tables import FEATURES
from cachecast.index.lookups import by_query
from cachecast.index.tables import QUERY_TERMS
from cachecast.ingest.tables import EVENTS
from cachecast.ml.examples import numbers
from cachecast.ml.scoring import Scorer, score
from cachecast.sim import Policy, starts_of
from cachecast.sim.tasks import ragged, run_on_partitions
from cachecast.studies.prefetch import models as arrivals
from cachecast.studies.prefetch.policies import POLICIES
from cachecast.studies.prefetch.simulator.site import CHANCES, GAP
from cachecast.studies.prefetch.tables import PREFETCH_TRACE
from cachecast.studies.prefetch.timeline import Timeline, timeline_of


def run(context: Context) -> Summary:
    timeline, end = timeline_of(context), context.phases.end

    def count_warm_up(rows: pa.Table) -> tuple[int, int, float]:
        latencies = rows["latency_ms"].filter(numbers(rows, "ts") < timeline.activation)
        return len(latencies), len(latencies.drop_null()), pc.sum(latencies, min_count=0).as_py()

    counts = context.tables.scan(EVENTS, ["ts", "latency_ms"]).map(count_warm_up).collect()
    searches, timed, spent = (math.fsum(column) for column in zip(*counts, strict=True))
    source, service_times = _service_times(context, spent / timed if timed else None)

    summary: Summary = {"service_time": source, "models": []}
    scored, columns = _forecasts(context, range(int(searches)), timeline, summary)
    groups = groups_for(end)
    stretches = [
        numbered(each, lambda rows: rows["seq"].to_numpy() * groups // end, groups)
        for each in (scored, service_times)
    ]
    together = run_on_partitions(stretches, groups, [None], lambda _, rows: lambda _: rows)
    context.tables.replace(PREFETCH_TRACE.only([*columns, "service_ms"]), together)
    return summary


def _service_times(context: Context, mean_latency: float | None) -> tuple[str, Batches]:
    """Their source, and each search's `seq` and `service_ms` on one node."""
    settings = context.settings.prefetch
    if mean_latency is None and settings.service_time == "latency":
        raise InputError(
            "prefetch.service_time is latency, but no search of the warm-up has one. Name the column in "
            "logs.columns.latency_ms, or set prefetch.service_time=list_lengths."
        )
    if mean_latency is not None and settings.service_time != "list_lengths":
        logged = context.tables.scan(EVENTS, ["seq", "latency_ms"])
        return "latency", logged.map(
            lambda rows: pa.table(
                {"seq": rows["seq"], "service_ms": rows["latency_ms"].fill_null(mean_latency)}
            )
        )

    def modelled(rows: pa.Table) -> pa.Table:
        starts, lengths = ragged(rows["lengths"])
        postings = np.diff(starts_of(lengths)[starts])
        return pa.table(
            {
                "query": rows["query"],
                "service_ms": settings.overhead_ms + postings * (settings.posting_ns / 1e6),
            }
        )

    times = context.tables.scan(QUERY_TERMS, ["query", "lengths"]).map(modelled)
    return "list_lengths", by_query(
        context, context.tables.scan(EVENTS, ["seq", "query"]), times, "service_ms double"
    )


def _forecasts(
    context: Context, warm_up: range, timeline: Timeline, summary: Summary
) -> tuple[Batches, list[str]]:
    """Train and save the models that the strategies need, and add to `summary` what became of them.
    Returns the scored searches, and their columns."""
    settings = context.settings.prefetch
    lesson = context.tables, warm_up, timeline.activation, settings, context.settings.models
    strategies = chosen_strategies(context.settings)
    scorers: dict[str, Scorer] = {}
    reads = ["iat_next"]

    def add_gap() -> None:
        model = arrivals.fit_gap_model(*lesson)
        model.save(context.folder, "prefetch_gap")
        scorers[GAP] = arrivals.gap_scorer(model, warm_up, settings)
        reads.extend(model.features)
        summary["gap_gains"] = model.gains()

    def add_hazard() -> None:
        hazard = arrivals.fit_hazard_model(*lesson)
        hazard.model.save(context.folder, "prefetch_hazard")
        scorers[CHANCES] = arrivals.hazard_scorer(hazard, warm_up)
        reads.extend(hazard.reads)
        summary["hazard_edges"] = hazard.edges.tolist()

    for name, column, add in (("gap", GAP, add_gap), ("hazard", CHANCES, add_hazard)):
        users = [strategy.name for strategy in strategies if column in strategy.needs]
        try:
            if users:
                add()
                summary["models"].append(name)
        except Skip as reason:
            context.notes.append(f"Prefetching goes without {', '.join(users)}. {reason}")
    keep = ["seq", "ts", "key"]
    return score(context.tables.scan(FEATURES, [*keep, *reads]), keep, scorers), [*keep, *scorers]


def chosen_strategies(settings: Settings) -> list[Policy]:
    names = settings.prefetch.strategies
    return [policy for name, policy in POLICIES.load(settings).items() if names is None or name in names]
