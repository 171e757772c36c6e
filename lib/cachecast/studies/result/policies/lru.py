"""LRU: evict the entry whose last request is the oldest."""

from cachecast.sim.freshness import recency
from cachecast.sim.freshness.rule import Periods, Served, Warming
from cachecast.sim.lru import lru_hits
from cachecast.sim.policy import Policy
from cachecast.sim.trace import Hits, Trace


def replay(trace: Trace, capacity: int) -> Hits:
    return lru_hits(trace.keys, trace.key_count, capacity)


def _flush(_: object, trace: Trace, capacity: int, periods: Periods, warming: Warming) -> Served:
    return Served(*recency.replay(trace, capacity, periods, warming)[:2])


POLICY = Policy(
    "lru", "dynamic", replay, description="evicts the entry that was used longest ago", flush=_flush
)
