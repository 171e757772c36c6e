"""LRU on dense ids, which several families use as a part.

The trace itself serves as the recency list: the cache holds the keys whose latest request is at or
after a position that only moves forward.
"""

import numpy as np

from cachecast.compiled import kernel
from cachecast.sim.trace import Hits, Keys


@kernel
def lru_hits(keys: Keys, key_count: int, capacity: int) -> Hits:
    """Replay any sequence of ids below `key_count`, such as the requests that a static set misses."""
    hits = np.zeros(len(keys), np.bool_)
    latest = np.full(key_count, -1, np.int32)
    superseded = np.zeros(len(keys), np.bool_)
    oldest = size = 0
    for now, key in enumerate(keys):
        if latest[key] >= oldest:
            hits[now] = True
            superseded[latest[key]] = True
        elif size < capacity:
            size += 1
        else:
            while superseded[oldest]:
                oldest += 1
            oldest += 1
        latest[key] = now
    assert np.count_nonzero(latest >= oldest) == size <= capacity
    return hits
