"""The predict_arrivals stage: write `prefetch_trace`, each search with its service time and its forecasts."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.config.settings import Settings
from cachecast.context import Context, Skip, Summary
from cachecast.errors import InputError
from cachecast.features.tables import FEATURES
from cachecast.index.tables import QUERY_TERMS
from cachecast.ingest.tables import EVENTS
from cachecast.ml.hazard import search_features_of
from cachecast.ml.scoring import Scorer, score
from cachecast.ml.settings import Models
from cachecast.sim import Policy
from cachecast.storage.frames import exact_sum
from cachecast.studies.prefetch import models
from cachecast.studies.prefetch.policies import POLICIES
from cachecast.studies.prefetch.settings import Prefetch
from cachecast.studies.prefetch.simulator.site import CHANCES, GAP
from cachecast.studies.prefetch.tables import PREFETCH_TRACE
from cachecast.studies.prefetch.timeline import Timeline, timeline_of

FORECAST_COLUMNS = {"gap": GAP, "hazard": CHANCES}
"""The column of `prefetch_trace` that each model fills."""


def run(context: Context) -> Summary:
    timeline = timeline_of(context)
    warm_up = context.tables.read(EVENTS).where(F.col("ts").cast("double") < timeline.activation)
    searches, timed, spent = warm_up.agg(F.count("*"), F.count("latency_ms"), exact_sum("latency_ms")).first()
    source, service_times = _service_times(context, spent / timed if timed else None)
    summary: Summary = {"service_time": source, "models": []}
    scored = _forecasts(context, range(searches), timeline, summary)
    context.tables.replace(PREFETCH_TRACE, scored.join(service_times, "seq"))
    return summary


def _service_times(context: Context, mean_latency: float | None) -> tuple[str, DataFrame]:
    """Return the source of the service times, and each search's `seq` and `service_ms` on one node."""
    settings = context.settings[Prefetch]
    if mean_latency is None and settings.service_time == "latency":
        raise InputError(
            "prefetch.service_time is latency, but no search of the warm-up has one. Name the column in "
            "logs.columns.latency_ms, or set prefetch.service_time=list_lengths."
        )
    events = context.tables.read(EVENTS)
    if mean_latency is not None and settings.service_time != "list_lengths":
        latency = F.coalesce("latency_ms", F.lit(mean_latency))
        return "latency", events.select("seq", latency.alias("service_ms"))
    postings = F.expr("aggregate(lengths, 0L, (total, length) -> total + length)")
    service_ms = (settings.overhead_ms + postings * (settings.posting_ns / 1e6)).alias("service_ms")
    times = context.tables.read(QUERY_TERMS).select("query", service_ms)
    return "list_lengths", events.join(times, "query").select("seq", "service_ms")


def _forecasts(context: Context, warm_up: range, timeline: Timeline, summary: Summary) -> DataFrame:
    """Train and save the models that the strategies need, note them in `summary`, and score the searches."""
    settings = context.settings[Prefetch]
    inputs = context.tables, warm_up, timeline.activation, settings, context.settings[Models]
    scorers: dict[str, Scorer] = {}
    features = ["iat_next"]
    for name, column in FORECAST_COLUMNS.items():
        users = [policy.name for policy in chosen_strategies(context.settings) if column in policy.needs]
        if not users:
            continue
        try:
            if column == GAP:
                model = models.fit_gap_model(*inputs)
                scorers[column] = models.gap_scorer(model, warm_up, settings)
                summary["gap_gains"] = model.gains()
            else:
                hazard = models.fit_hazard_model(*inputs)
                model, scorers[column] = hazard.model, models.hazard_scorer(hazard, warm_up)
                summary["hazard_edges"] = hazard.edges.tolist()
        except Skip as reason:
            context.notes.append(f"Prefetching goes without {', '.join(users)}. {reason}")
            continue
        model.save(context.folder, f"prefetch_{name}")
        features.extend(search_features_of(model.features))
        summary["models"].append(name)
    keep = ["seq", "ts", "key"]
    searches = context.tables.read(FEATURES, [*keep, *features])
    return score(searches, scorers, PREFETCH_TRACE.only([*keep, *scorers]).columns)


def chosen_strategies(settings: Settings) -> list[Policy]:
    names = settings[Prefetch].strategies
    return [policy for name, policy in POLICIES.load(settings).items() if names is None or name in names]
