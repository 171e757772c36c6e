"""LRU: evict the entry whose last request is the oldest."""

from cachecast.sim import Hits, Trace, declare
from cachecast.sim.lru import keep_recent, lru_hits


@declare("lru", "evicts the entry that was used longest ago", "dynamic", flush=keep_recent)
def replay(trace: Trace, capacity: int) -> Hits:
    return lru_hits(trace.keys, trace.key_count, capacity)
