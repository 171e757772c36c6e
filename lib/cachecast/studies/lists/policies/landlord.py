"""Landlord with renewal bonuses, which Long and Suel (2005) propose for lists in their conclusion.

A list gets a lease of its benefit over its size. The shortest lease is evicted, and its length is
taken off all others, which a rising `floor` does in one step. A hit renews the lease and keeps a
share of what was left: `alpha` the first time, `later_alpha` after that.
"""

import numpy as np
from numpy.typing import NDArray

from cachecast.config.settings import Settings
from cachecast.sim import Counts, Flags, Keys, Params, cross, declare, grid, kernel
from cachecast.sim.heap import Heap, holds, new_heap, pop, priority_of, put
from cachecast.sim.policy import renewal_grid
from cachecast.sim.preload import AHEAD, preload, upcoming
from cachecast.studies.lists.policies.trace import ListHits, ListTrace
from cachecast.studies.lists.settings import ListCache


def _grid(settings: Settings) -> list[Params]:
    return cross(grid(benefit=("time", "bytes")), renewal_grid(settings[ListCache].renewals))


@declare(
    "landlord",
    "leases each list by what it saves for its size, and evicts the shortest lease",
    "dynamic",
    grid_from=_grid,
)
def replay(
    trace: ListTrace, capacity: int, benefit: str = "time", alpha: float = 0.0, later_alpha: float = 0.0
) -> ListHits:
    """`benefit` is what a hit saves: the `time` of a read, or its `bytes`."""
    leases = {"time": trace.costs / trace.sizes, "bytes": np.ones(trace.key_count)}[benefit]
    heap = new_heap(trace.key_count)
    return ListHits(_hits(trace.keys, trace.sizes, leases, heap, capacity, float(alpha), float(later_alpha)))


@kernel
def _hits(
    requests: Keys,
    sizes: Counts,
    leases: NDArray[np.float64],
    heap: Heap,
    capacity: int,
    alpha: float,
    later_alpha: float,
) -> Flags:
    hits = np.zeros(len(requests), np.bool_)
    renewed = np.zeros(len(sizes), np.bool_)
    used, floor = 0, 0.0
    for now, term in enumerate(requests):
        soon = upcoming(requests, now, AHEAD)
        preload(heap.entries, soon)
        preload(sizes, soon)
        preload(leases, soon)
        if sizes[term] > capacity:
            continue
        bonus = 0.0
        hits[now] = holds(heap, term)
        if hits[now]:
            bonus = (later_alpha if renewed[term] else alpha) * (priority_of(heap, term) - floor)
        else:
            used += sizes[term]
        while used > capacity:
            victim = pop(heap)
            floor = priority_of(heap, victim)
            used -= sizes[victim]
        renewed[term] = hits[now]
        put(heap, term, floor + leases[term] + bonus, now)
    return hits
