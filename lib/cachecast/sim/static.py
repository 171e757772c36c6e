"""Static sets: keys loaded ahead of time and never evicted, alone or in front of a dynamic cache.

A ranking is an array of distinct keys, best first; a static set is the start of one.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cachecast.errors import InputError
from cachecast.sim.lru import lru_hits
from cachecast.sim.occurrences import history_counts, history_latest
from cachecast.sim.policy import grid
from cachecast.sim.trace import Hits, Keys, Trace

Dynamic = Callable[[Trace, NDArray[np.intp], int], Hits]
"""`dynamic(trace, requests, capacity)` replays only the requests at these indices, and returns their hits."""

TENTHS = [tenths / 10 for tenths in range(11)]
STATIC_SHARES = grid(static_share=TENTHS)


def by_recency(trace: Trace) -> Keys:
    """Rank the keys of history, the most recently requested first."""
    latest = trace.derive(history_latest)
    return trace.keys[np.sort(latest[latest >= 0])[::-1]]


def rank_history(trace: Trace, scores: NDArray[Any]) -> Keys:
    """Rank the keys of history by a signed score per key, highest first; the more recent wins a tie."""
    seen = trace.derive(by_recency)
    return seen[np.argsort(-scores[seen], kind="stable")]


def by_frequency(trace: Trace) -> Keys:
    return rank_history(trace, trace.derive(history_counts))


def static_hits(trace: Trace, ranking: Keys, capacity: int) -> Hits:
    loaded = np.zeros(trace.key_count, np.bool_)
    loaded[ranking[:capacity]] = True
    return loaded[trace.keys]


def dynamic_lru(trace: Trace, requests: NDArray[np.intp], capacity: int) -> Hits:
    return lru_hits(trace.keys[requests], trace.key_count, capacity)


def static_size(capacity: int, static_share: float) -> int:
    if not 0 <= static_share <= 1:
        raise InputError(f"static_share is {static_share}; use a share from 0 to 1.")
    return round(capacity * static_share)


def static_dynamic_hits(
    trace: Trace, ranking: Keys, capacity: int, static_share: float, dynamic: Dynamic = dynamic_lru
) -> Hits:
    """Give a share of the capacity to the start of `ranking`, and all that is left to `dynamic`.

    The share is rounded to the nearest entry. What the ranking cannot fill goes to `dynamic` too.
    """
    size = min(static_size(capacity, static_share), len(ranking))
    hits = static_hits(trace, ranking, size)
    missed = np.flatnonzero(~hits)
    hits[missed] = dynamic(trace, missed, capacity - size)
    return hits
