"""Belady's oracle with bypass: a miss is refused if its own next request is the furthest away.

It is the optimum among all caches that start empty, those with an admission rule included. A static
set is loaded ahead of time, so it can still do better.
"""

from cachecast.caches.result.belady import belady_hits
from cachecast.caches.result.occurrences import next_use
from cachecast.caches.result.policy import Policy
from cachecast.caches.result.trace import Hits, Trace


def replay(trace: Trace, capacity: int) -> Hits:
    return belady_hits(trace.derive(next_use), capacity, True)


POLICY = Policy("belady_bypass", "oracle", replay)
