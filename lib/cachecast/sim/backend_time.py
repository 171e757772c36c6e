"""Estimate the backend's time for each request, from logged latencies that include hits of the engine's
cache.

A key's first latency is taken to be that of a computation. A later one under a quarter of that was a hit,
and costs what the first did. Any other costs its own latency, so that chance in one measurement is not
charged to every search for its key.

The engine's cache was warm when the log began, so a key's first latencies can be hits too. If over a quarter
of the keys' second searches in history were hits, any latency up to twice their median is taken for a hit.
The key's first longer latency then counts as its first, and until that comes it costs what was logged. So a
query that the engine never computed during the log is priced too low.

A request with no latency costs what its key's first did, or else the mean of first searches in history. So a
cost depends only on history and on the key's searches so far.
"""

import numpy as np

from cachecast.sim.freshness.rule import Served
from cachecast.sim.occurrences import previous_use
from cachecast.sim.trace import Floats, Keys, Trace
from cachecast_live.compiled import kernel

COST = "cost_ms"
"""The column of the time that each request takes if it misses."""

_HIT_SHARE_OF_MISS = 0.25
_LEAST_SHARE_OF_HITS = 0.25


def costs_of_misses(trace: Trace, latencies: Floats) -> Floats:
    """Return the cost of each request in ms. `latencies` are NaN where none was logged."""
    history, previous = latencies[: trace.history_end], trace.derive(previous_use)[: trace.history_end]
    is_first = (previous < 0) & ~np.isnan(history)
    second_searches = np.flatnonzero((previous >= 0) & is_first[previous])
    hits = history[second_searches][
        history[second_searches] < _HIT_SHARE_OF_MISS * history[previous[second_searches]]
    ]
    slowest_hit = (
        2 * float(np.median(hits)) if len(hits) > _LEAST_SHARE_OF_HITS * len(second_searches) else -1.0
    )
    default_ms = float(history[is_first].mean()) if is_first.any() else 0.0
    return _costs(trace.keys, trace.key_count, latencies, slowest_hit, default_ms)


@kernel
def _costs(keys: Keys, key_count: int, latencies: Floats, slowest_hit: float, default_ms: float) -> Floats:
    costs, firsts = np.empty(len(keys)), np.full(key_count, np.nan)
    for now, key in enumerate(keys):
        own, first = latencies[now], firsts[key]
        if np.isnan(first):
            costs[now] = default_ms if np.isnan(own) else own
            if own > slowest_hit:
                firsts[key] = own
        else:
            costs[now] = own if own >= _HIT_SHARE_OF_MISS * first and own > slowest_hit else first
    return costs


def measured_us(trace: Trace) -> np.ndarray:
    """Return the measured requests' costs in whole microseconds, so that sums do not depend on order."""
    return np.rint(1000 * trace.columns[COST][trace.history_end :]).astype(np.int64)


def warming_us(trace: Trace, served: Served) -> int:
    """Return the backend's time for the warming queries.

    A nightly load takes its key's mean time. A flush does not say which keys it warms, so each of those takes
    the mean of all requests.
    """
    if not served.warming_queries:
        return 0
    flushed = (served.warming_queries - len(served.loaded)) * trace.derive(measured_us).mean()
    return round(flushed + 1000 * trace.derive(_mean_by_key)[served.loaded].sum())


def _mean_by_key(trace: Trace) -> Floats:
    return np.bincount(trace.keys, trace.columns[COST]) / np.bincount(trace.keys)


def share_saved(backend: float, uncached: float) -> float:
    return 1 - backend / uncached if uncached else 0.0
