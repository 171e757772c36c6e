"""The predict_arrivals stage: write `prefetch_trace`, each search with its service time and its forecasts."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.config.settings import Settings
from cachecast.context import Context, Skip, Summary
from cachecast.errors import InputError
from cachecast.features.tables import FEATURES
from cachecast.index.tables import QUERY_TERMS
from cachecast.ingest.tables import EVENTS
from cachecast.ml.scoring import Scorer, score
from cachecast.ml.settings import Models
from cachecast.sim import Policy
from cachecast.storage.frames import exact_sum
from cachecast.studies.prefetch import models as arrivals
from cachecast.studies.prefetch.policies import POLICIES
from cachecast.studies.prefetch.settings import Prefetch
from cachecast.studies.prefetch.simulator.site import CHANCES, GAP
from cachecast.studies.prefetch.tables import PREFETCH_TRACE
from cachecast.studies.prefetch.timeline import Timeline, timeline_of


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
    """Return their source, and each search's `seq` and `service_ms` on one node."""
    settings = context.settings[Prefetch]
    if mean_latency is None and settings.service_time == "latency":
        raise InputError(
            "prefetch.service_time is latency, but no search of the warm-up has one. Name the column in "
            "logs.columns.latency_ms, or set prefetch.service_time=list_lengths."
        )
    events = context.tables.read(EVENTS)
    if mean_latency is not None and settings.service_time != "list_lengths":
        return "latency", events.select(
            "seq", F.coalesce("latency_ms", F.lit(mean_latency)).alias("service_ms")
        )
    postings = F.expr("aggregate(lengths, 0L, (total, length) -> total + length)")
    service_ms = (settings.overhead_ms + postings * (settings.posting_ns / 1e6)).alias("service_ms")
    times = context.tables.read(QUERY_TERMS).select("query", service_ms)
    return "list_lengths", events.join(times, "query").select("seq", "service_ms")


def _forecasts(context: Context, warm_up: range, timeline: Timeline, summary: Summary) -> DataFrame:
    """Train and save the models that the strategies need, and add to `summary` what became of them.
    Return the scored searches."""
    settings = context.settings[Prefetch]
    lesson = context.tables, warm_up, timeline.activation, settings, context.settings[Models]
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
    return score(
        context.tables.read(FEATURES, [*keep, *reads]),
        scorers,
        PREFETCH_TRACE.only([*keep, *scorers]).columns,
    )


def chosen_strategies(settings: Settings) -> list[Policy]:
    names = settings[Prefetch].strategies
    return [policy for name, policy in POLICIES.load(settings).items() if names is None or name in names]
