"""LFU, and the dynamic QtfDf of Baeza-Yates et al. (2007): evict the list with the fewest requests,
or with the fewest for its size. The least recently used loses a tie.

The QTCA paper leaves two things open in these baselines, so both are tuned: whether a list's count
outlives its eviction (`remembers`), and whether a new list is refused when it ranks lowest itself
(`refuses`).
"""

import numpy as np

from cachecast.sim import Counts, Flags, Keys, declare, grid, kernel
from cachecast.sim.heap import Heap, holds, new_heap, pop, put
from cachecast.studies.lists.policies.trace import ListHits, ListTrace

_GRID = grid(remembers=(True, False), refuses=(False, True))


@declare("lfu", "evicts the list that was used least often", "dynamic", grid=_GRID)
@declare("qtfdf", "evicts the list least used for its size", "dynamic", {"per_byte": True}, grid=_GRID)
def replay(
    trace: ListTrace, capacity: int, remembers: bool = True, refuses: bool = False, per_byte: bool = False
) -> ListHits:
    heap, divisors = new_heap(trace.key_count), trace.sizes if per_byte else np.ones_like(trace.sizes)
    return ListHits(_hits(trace.keys, trace.sizes, divisors, heap, capacity, remembers, refuses))


@kernel
def _hits(
    requests: Keys, sizes: Counts, divisors: Counts, heap: Heap, capacity: int, remembers: bool, refuses: bool
) -> Flags:
    hits = np.zeros(len(requests), np.bool_)
    counts = np.zeros(len(sizes), np.int64)
    used = 0
    for now in range(len(requests)):
        term = requests[now]
        if sizes[term] > capacity:
            continue
        hits[now] = holds(heap, term)
        counts[term] = counts[term] + 1 if hits[now] or remembers else 1
        if not hits[now]:
            used += sizes[term]
        while used > capacity and not refuses:
            used -= sizes[pop(heap)]
        put(heap, term, counts[term] / divisors[term], now)
        while used > capacity:
            used -= sizes[pop(heap)]
    return hits
