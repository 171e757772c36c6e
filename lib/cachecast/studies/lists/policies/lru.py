"""LRU: evict the lists whose last requests are the oldest, until the new one fits."""

import numpy as np

from cachecast.sim import Counts, Flags, Keys, declare, kernel
from cachecast.studies.lists.policies.trace import ListHits, ListTrace


@declare("lru", "evicts the list that was used longest ago", "dynamic")
def replay(trace: ListTrace, capacity: int) -> ListHits:
    return ListHits(_hits(trace.keys, trace.sizes, capacity))


@kernel
def _hits(requests: Keys, sizes: Counts, capacity: int) -> Flags:
    """The cache holds the lists whose latest request is at or after `oldest`."""
    hits = np.zeros(len(requests), np.bool_)
    latest = np.full(len(sizes), -1, np.int64)
    oldest = used = 0
    for now, term in enumerate(requests):
        if sizes[term] > capacity:
            continue
        hits[now] = latest[term] >= oldest
        latest[term] = now
        if not hits[now]:
            used += sizes[term]
        while used > capacity:
            if latest[requests[oldest]] == oldest:
                used -= sizes[requests[oldest]]
            oldest += 1
    return hits
