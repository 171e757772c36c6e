"""GreedyDual-Size-Frequency (Cherkasova, 1998), with entries of one size.

An entry's priority is the clock plus its requests since it was admitted, times the time that its miss took.
The lowest is evicted, and the clock rises to its priority. As in the paper, that may be the new entry itself.
The least recently used loses a tie.
"""

import numpy as np

from cachecast.sim import Floats, Hits, Keys, Trace, declare, kernel, restart
from cachecast.sim.backend_time import COST
from cachecast.sim.heap import Heap, holds, new_heap, pop, priority_of, put


@declare(
    "gdsf",
    "evicts the entry whose requests, times the time that it takes to compute, are fewest and oldest",
    "dynamic",
    needs=(COST,),
    flush=restart,
)
def replay(trace: Trace, capacity: int) -> Hits:
    costs = trace.columns[COST].astype(np.float64, copy=False)
    return _replay(trace.keys, costs, new_heap(trace.key_count, capacity + 1), capacity)


@kernel
def _replay(keys: Keys, costs: Floats, heap: Heap, capacity: int) -> Hits:
    hits = np.zeros(len(keys), np.bool_)
    requests, cost = np.zeros(len(heap.entries), np.int64), np.zeros(len(heap.entries))
    clock = 0.0
    for now, key in enumerate(keys):
        hits[now] = holds(heap, key)
        if not hits[now]:
            requests[key], cost[key] = 0, costs[now]
        requests[key] += 1
        put(heap, key, clock + requests[key] * cost[key], now)
        if heap.size[0] > capacity:
            clock = priority_of(heap, pop(heap))
    return hits
