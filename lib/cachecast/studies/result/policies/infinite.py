"""A cache with no limit: only the first request for a key misses, whatever the capacity.

It is the ceiling for every cache that holds only what was requested before.
"""

from cachecast.sim import Hits, Trace, declare, previous_use
from cachecast.sim.freshness.rule import UNLIMITED
from cachecast.sim.lru import keep_recent


@declare(
    "infinite",
    "starts empty and never evicts",
    "oracle",
    flush=lambda replay, trace, _, *rule: keep_recent(replay, trace, UNLIMITED, *rule),
    needs_history=False,
)
def replay(trace: Trace, capacity: int) -> Hits:
    return trace.derive(previous_use) >= 0
