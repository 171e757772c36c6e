"""LFU: evict the entry with the fewest requests.

Definitions differ on two points, and both follow libCacheSim here: an entry's count starts again
when it is admitted, and the least recently used loses a tie. Queue -n holds the entries with count n.
"""

import numpy as np

from cachecast.sim import Hits, Keys, Trace, declare, kernel, restart
from cachecast.sim.queues import NOWHERE, QUEUE, Queues, drop, length, move, new_queues, oldest, push

ONCE = -1


@declare("lfu", "evicts the entry that was used least often", "dynamic", flush=restart)
def replay(trace: Trace, capacity: int) -> Hits:
    return _hits(trace.keys, new_queues(trace.key_count, trace.derive(_highest_count)), capacity)


def _highest_count(trace: Trace) -> int:
    return int(np.bincount(trace.keys).max(initial=1))


@kernel
def _hits(keys: Keys, queues: Queues, capacity: int) -> Hits:
    hits = np.zeros(len(keys), np.bool_)
    if capacity == 0:
        return hits
    size = 0
    rarest = ONCE
    for now, key in enumerate(keys):
        queue = queues[key, QUEUE]
        if queue != NOWHERE:
            hits[now] = True
            move(queues, queue - 1, key)
            if length(queues, rarest) == 0:
                rarest -= 1
            continue
        if size < capacity:
            size += 1
        else:
            drop(queues, oldest(queues, rarest))
        push(queues, ONCE, key)
        rarest = ONCE
    assert np.count_nonzero(queues[:, QUEUE]) == size <= capacity
    return hits
