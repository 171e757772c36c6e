"""Belady's oracle: evict the entry whose next request is furthest away (Belady, 1966).

Every miss is admitted, so it is the optimum among caches that start empty and always admit. An
entry is known by the position of its next request; one that has none counts as free space.
"""

import numpy as np
from numpy.typing import NDArray

from cachecast.sim import NEVER, Hits, Trace, declare, kernel, next_use, restart
from cachecast.sim.position_set import add, contains, new_position_set, pop_largest


@declare(
    "belady", "evicts the entry needed furthest in the future", "oracle", flush=restart, needs_history=False
)
def replay(trace: Trace, capacity: int) -> Hits:
    return belady_hits(trace.derive(next_use), capacity, False)


@kernel
def belady_hits(following: NDArray[np.int32], capacity: int, may_bypass: bool) -> Hits:
    """Replay requests given the index of the next request for the key of each."""
    hits = np.zeros(len(following), np.bool_)
    if capacity == 0:
        return hits
    # Past positions stay in the set: they are below every live one, so they are never popped.
    awaited, first_leaf = new_position_set(len(following))
    live = 0
    for now, upcoming in enumerate(following):
        if contains(awaited, first_leaf, now):
            hits[now] = True
            live -= 1
        elif live == capacity and not may_bypass:
            pop_largest(awaited, first_leaf)
            live -= 1
        if upcoming != NEVER:
            add(awaited, first_leaf, upcoming)
            live += 1
        if live > capacity:
            pop_largest(awaited, first_leaf)
            live -= 1
    assert live == 0
    return hits
