"""Read what the decision needs from a run's tables."""

import numpy as np
import pyarrow as pa

from cachecast.context import Context
from cachecast.ingest.tables import PHASES
from cachecast.report.advice.choices import Today
from cachecast.report.advice.evidence import Cache, Evidence, Hourly
from cachecast.report.advice.lru_curve import LruCurve
from cachecast.report.model import listed
from cachecast.studies.learned.tables import RESPONSE_TIME_METRICS
from cachecast.studies.result.tables import LRU_CURVE, RESULT_CACHE_HOURLY, RESULT_CACHE_METRICS


def today_of(context: Context) -> Today:
    settings = context.settings
    return Today(settings.baseline.policy, context.todays_capacity, settings.report.min_gain_per_doubling)


def engine_rules(context: Context) -> str:
    """The expiry and flushes that every result cache was replayed under, in words; empty if none."""
    engine = context.settings.engine
    warmed = f"{engine.autowarm} of the" if isinstance(engine.autowarm, str) else f"{engine.autowarm:,}"
    rules = {
        f"a TTL of {engine.ttl}": engine.ttl,
        f"a flush every {engine.flush_every}": engine.flush_every,
        f"warming {warmed} entries again after each, which counts as backend load": engine.autowarm,
    }
    return listed([words for words, value in rules.items() if value]) if engine.is_set else ""


def evidence_of(context: Context) -> Evidence | None:
    metrics = context.saved_rows(RESULT_CACHE_METRICS)
    if not metrics:
        return None
    (test,) = context.tables.rows(PHASES, phase="test")
    times = context.saved_rows(RESPONSE_TIME_METRICS)
    # The largest list cache leaves a result cache least to save.
    share = max((row["list_cache_share"] for row in times), default=None)
    times = [row for row in times if row["list_cache_share"] == share]
    return Evidence(
        metrics=metrics,
        hourly=_hourly(context.tables.arrow(RESULT_CACHE_HOURLY, run_id=context.run_id)),
        test_seconds=(test["last_ts"] - test["first_ts"]).total_seconds(),
        lru_curve=_lru_curve(context),
        latency_ms=context.summary("trace")["test_latency_ms"],
        response_ms={Cache.of(row): row["response_ms"] for row in times},
        uncached_ms=times[0]["uncached_ms"] if times else None,
    )


def _hourly(table: pa.Table) -> Hourly:
    caches = list(map(Cache, *(table[name].to_pylist() for name in Cache._fields)))
    seconds = table["hour"].to_numpy().astype("datetime64[s]").astype(np.int64)
    return Hourly.of(caches, seconds, table["requests"].to_numpy(), table["hits"].to_numpy())


def _lru_curve(context: Context) -> LruCurve:
    steps = (
        context.tables.arrow(LRU_CURVE, run_id=context.run_id)
        .select(["capacity", "hits"])
        .sort_by("capacity")
    )
    requests = context.summary("trace")["test_searches"]
    return LruCurve(
        steps["capacity"].to_numpy(), steps["hits"].to_numpy(), requests, not context.settings.engine.is_set
    )
