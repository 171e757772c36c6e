"""Offline LRU: a static set of the keys last requested in history (Kucukyilmaz, Cambazoglu, Aykanat
and Baeza-Yates, 2017).

It is what an LRU cache holds when history ends, frozen.
"""

from cachecast.sim import Hits, Trace, by_recency, declare, static_hits


@declare("off_lru", "holds a fixed set, the latest queries of the past", "static", ranking=by_recency)
def replay(trace: Trace, capacity: int) -> Hits:
    return static_hits(trace, trace.derive(by_recency), capacity)
