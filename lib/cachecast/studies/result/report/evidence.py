"""What the advice rests on, from the tables of the result caches."""

from typing import Any

import numpy as np
import pyarrow as pa

from cachecast.context import Context
from cachecast.report.advice.evidence import Hourly
from cachecast.report.advice.lru_curve import LruCurve
from cachecast.sim import Cache
from cachecast.studies.result.engine_rule import duration
from cachecast.studies.result.tables import LRU_CURVE, RESULT_CACHE_HOURLY, RESULT_CACHE_METRICS


def evidence(context: Context) -> dict[str, Any]:
    if not (metrics := context.saved_rows(RESULT_CACHE_METRICS)):
        return {}
    hourly, hourly_time = _hourly(context.tables.arrow(RESULT_CACHE_HOURLY, run_id=context.run_id))
    return {
        "metrics": metrics,
        "hourly": hourly,
        "hourly_time": hourly_time,
        "test_seconds": duration(context, "test"),
        "lru_curve": _lru_curve(context),
        "metrics_of": lambda run_id: context.tables.rows(RESULT_CACHE_METRICS, run_id=run_id),
    }


def _hourly(table: pa.Table) -> tuple[Hourly, Hourly]:
    caches = list(map(Cache, *(table[name].to_pylist() for name in Cache._fields)))
    seconds = table["hour"].to_numpy().astype("datetime64[s]").astype(np.int64)
    requests, hits, uncached, backend = (
        table[name].to_numpy() for name in ("requests", "hits", "uncached_seconds", "backend_seconds")
    )
    return Hourly.of(caches, seconds, requests, hits), Hourly.of(
        caches, seconds, uncached, uncached - backend
    )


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
