"""The hits of LRU at every capacity, from one pass.

A request hits in an LRU cache when the cache is at least as large as the number of distinct keys
requested since the key's previous request, itself included (Mattson, Gecsei, Slutz and Traiger,
1970). That number is the length of the gap less the requests in it that were repeated since, which
a Fenwick tree counts.
"""

import numpy as np
from numpy.typing import NDArray

from cachecast.sim import Keys, Trace, kernel, step


def stack_distances(trace: Trace) -> NDArray[np.int32]:
    """Return, per request, the smallest LRU capacity at which it hits; 0 for a key's first request."""
    return _stack_distances(trace.keys, trace.key_count)


@kernel
def _stack_distances(keys: Keys, key_count: int) -> NDArray[np.int32]:
    distances = np.zeros(len(keys), np.int32)
    latest = np.full(key_count, -1, np.int32)
    superseded = np.zeros(len(keys) + 1, np.int32)
    repeats = 0
    for now, key in enumerate(keys):
        previous = latest[key]
        latest[key] = now
        if previous >= 0:
            superseded_in_gap = repeats - _count_before(superseded, previous)
            distances[now] = now - previous - superseded_in_gap
            _mark(superseded, previous)
            repeats += 1
    return distances


@step
def _mark(tree: NDArray[np.int32], position: int) -> None:
    node = position + 1
    while node < len(tree):
        tree[node] += 1
        node += node & -node


@step
def _count_before(tree: NDArray[np.int32], position: int) -> int:
    count = 0
    node = position
    while node > 0:
        count += tree[node]
        node &= node - 1
    return count
