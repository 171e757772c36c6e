"""Read what the decision needs from a run's tables."""

import numpy as np
import pyarrow as pa
from pyspark.sql import functions as F

from cachecast.context import Context
from cachecast.report.advice.choices import Today
from cachecast.report.advice.evidence import Cache, Evidence, Hourly
from cachecast.report.advice.lru_curve import LruCurve
from cachecast.report.model import listed
from cachecast.storage import files
from cachecast.storage.query import read_local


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
    metrics = context.saved_rows("result_cache_metrics")
    if not metrics:
        return None
    (test,) = context.tables.rows("phases", phase="test")
    times = context.saved_rows("response_time_metrics")
    # The largest list cache leaves a result cache least to save.
    share = max((row["list_cache_share"] for row in times), default=None)
    times = [row for row in times if row["list_cache_share"] == share]
    return Evidence(
        metrics=metrics,
        hourly=_hourly(_saved(context, "result_cache_hourly")),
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
    steps = _saved(context, "lru_curve").select(["capacity", "hits"]).sort_by("capacity")
    requests = context.summary("trace")["test_searches"]
    return LruCurve(
        steps["capacity"].to_numpy(), steps["hits"].to_numpy(), requests, not context.settings.engine.is_set
    )


def _saved(context: Context, name: str) -> pa.Table:
    """This run's part of a table that may be too long to hold as rows."""
    location = context.folder.table_path(name)
    if files.is_uri(location):
        return context.tables.read(name).where(F.col("run_id") == context.run_id).toArrow()
    return read_local(location, run_id=context.run_id)
