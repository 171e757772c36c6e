"""A cache with no limit: only the first request for a key misses, whatever the capacity.

It is the ceiling for every cache that holds only what was requested before.
"""

import numpy as np

from cachecast.sim import Hits, Keys, Trace, declare, kernel
from cachecast.sim.freshness.recency import keep_recent
from cachecast.sim.freshness.rule import UNLIMITED


@declare(
    "infinite",
    "starts empty and never evicts",
    "oracle",
    flush=lambda alone, trace, _, *rule: keep_recent(alone, trace, UNLIMITED, *rule),
    needs_history=False,
)
def replay(trace: Trace, capacity: int) -> Hits:
    return _hits(trace.keys, trace.key_count)


@kernel
def _hits(keys: Keys, key_count: int) -> Hits:
    hits = np.zeros(len(keys), np.bool_)
    seen = np.zeros(key_count, np.bool_)
    for now, key in enumerate(keys):
        hits[now] = seen[key]
        seen[key] = True
    return hits
