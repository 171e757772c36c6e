"""Read the adviser's evidence from the tables of the result caches."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from cachecast.advice.evidence import Hourly
from cachecast.advice.lru_curve import LruCurve
from cachecast.config.engine import Engine
from cachecast.config.result_cache import ResultSize
from cachecast.context import Context
from cachecast.report.settings import Report
from cachecast.sim import Cache
from cachecast.studies.result.engine_rule import phase_seconds
from cachecast.studies.result.tables import (
    LIVE_CACHE_METRICS,
    LRU_CURVE,
    RESULT_CACHE_HOURLY,
    RESULT_CACHE_METRICS,
)

EXACT_BITS = 17
_STEP = ("capacity", "hits")


def evidence(context: Context) -> dict[str, Any]:
    if not (metrics := context.saved_rows(RESULT_CACHE_METRICS)):
        return {}
    hourly, hourly_time = _hourly(context.tables.arrow(RESULT_CACHE_HOURLY, run_id=context.run_id))
    return {
        "metrics": metrics,
        "hourly": hourly,
        "hourly_time": hourly_time,
        "test_seconds": phase_seconds(context, "test"),
        "lru_curve": _lru_curve(context, [row["capacity"] for row in metrics]),
        "metrics_of": lambda run_id: context.tables.rows(RESULT_CACHE_METRICS, run_id=run_id),
        "live_metrics": context.saved_rows(LIVE_CACHE_METRICS),
        "front_lru_curve": _front_lru_curve(context),
    }


def _front_lru_curve(context: Context) -> LruCurve | None:
    if not (context.ran("replay") and (curve := context.summary("replay").get("front_lru"))):
        return None
    requests = context.summary("trace")["test_searches"]
    return LruCurve(np.array(curve["capacities"]), np.array(curve["hits"]), requests, is_complete=False)


def _hourly(table: pa.Table) -> tuple[Hourly, Hourly]:
    caches = list(map(Cache, *(table[name].to_pylist() for name in Cache._fields)))
    seconds = table["hour"].to_numpy().astype("datetime64[s]").astype(np.int64)
    requests, hits, uncached, backend = (
        table[name].to_numpy() for name in ("requests", "hits", "uncached_seconds", "backend_seconds")
    )
    saved = uncached - backend
    return Hourly.of(caches, seconds, requests, hits), Hourly.of(caches, seconds, uncached, saved)


def _lru_curve(context: Context, replayed: Sequence[int]) -> LruCurve:
    settings, requests = context.settings, context.summary("trace")["test_searches"]
    budgets = (int(budget) // settings[ResultSize].result_bytes for budget in settings[Report].memory_budgets)
    keep_needed = partial(
        downsample,
        capacities=[*replayed, *budgets],
        hit_rates=settings[Report].target_hit_rates,
        requests=requests,
    )
    stored = context.tables.read(LRU_CURVE, _STEP, run_id=context.run_id)
    pieces = context.runtime.map_batches(stored, keep_needed, LRU_CURVE.only(_STEP).columns)
    steps = keep_needed(context.runtime.to_arrow(pieces))
    return LruCurve(
        steps["capacity"].to_numpy(), steps["hits"].to_numpy(), requests, not settings[Engine].is_set
    )


def downsample(
    steps: pa.Table, capacities: Sequence[int], hit_rates: Sequence[float], requests: int
) -> pa.Table:
    """Return the steps of LRU's curve that a report needs, in order.

    Those are the steps that answer for these capacities and hit rates. Of the others, only the last is kept
    among any whose capacities agree in their leading `EXACT_BITS`. So every step up to 131,072 entries is
    kept, and above that one in each 1/65,536 of the size.
    """
    steps = steps.sort_by("capacity")
    sizes = steps["capacity"].to_numpy()
    dropped_bits = np.maximum(np.frexp(sizes)[1] - EXACT_BITS, 0)
    is_last = np.diff(sizes >> dropped_bits << dropped_bits, append=-1) != 0
    asked = np.searchsorted(sizes, capacities, side="right") - 1
    reaching = np.searchsorted(steps["hits"].to_numpy() / requests, hit_rates)
    return steps.filter(is_last | np.isin(np.arange(len(sizes)), [*asked, *reaching]))
