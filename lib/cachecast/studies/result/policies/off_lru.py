"""Offline LRU: a static set of the keys last requested in history (Kucukyilmaz, Cambazoglu, Aykanat
and Baeza-Yates, 2017).

It is what an LRU cache holds when history ends, frozen.
"""

from cachecast.sim.policy import Policy
from cachecast.sim.static import by_recency, static_hits
from cachecast.sim.trace import Hits, Trace


def replay(trace: Trace, capacity: int) -> Hits:
    return static_hits(trace, trace.derive(by_recency), capacity)


POLICY = Policy(
    "off_lru",
    "static",
    replay,
    description="holds a fixed set, the latest queries of the past",
    ranking=by_recency,
)
