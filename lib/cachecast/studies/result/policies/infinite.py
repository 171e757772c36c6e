"""A cache with no limit: only the first request for a key misses, whatever the capacity.

It is the ceiling for every cache that holds only what was requested before.
"""

import numpy as np

from cachecast.compiled import kernel
from cachecast.sim.freshness import recency
from cachecast.sim.freshness.rule import UNLIMITED, Periods, Served, Warming
from cachecast.sim.policy import Policy
from cachecast.sim.trace import Hits, Keys, Trace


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


def _flush(_: object, trace: Trace, capacity: int, periods: Periods, warming: Warming) -> Served:
    return Served(*recency.replay(trace, UNLIMITED, periods, warming)[:2])


POLICY = Policy(
    "infinite",
    "oracle",
    replay,
    description="starts empty and never evicts",
    flush=_flush,
    needs_history=False,
)
