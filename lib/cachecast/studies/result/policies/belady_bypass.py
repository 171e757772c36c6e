"""Belady's oracle with bypass: a miss is refused if its own next request is the furthest away.

It is the optimum among all caches that start empty, those with an admission rule included. A static
set is loaded ahead of time, so it can still do better.
"""

from cachecast.sim import Hits, Trace, declare, next_use, restart
from cachecast.studies.result.policies.belady import belady_hits


@declare(
    "belady_bypass", "is belady, but may refuse a new entry", "oracle", flush=restart, needs_history=False
)
def replay(trace: Trace, capacity: int) -> Hits:
    return belady_hits(trace.derive(next_use), capacity, True)
