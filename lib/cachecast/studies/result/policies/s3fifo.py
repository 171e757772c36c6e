"""S3-FIFO: a small queue filters out keys that do not return (Yang, Zhang, Qiu, Yue and Rashmi, 2023).

A miss enters the small queue. When it reaches the end it moves to the main queue if it had enough
hits, and otherwise only its key is kept, in a ghost queue; a miss on a ghost goes straight to main.
Main gives an entry one more round for each hit, up to three.

Sizes and thresholds are libCacheSim's defaults, and as there, misses overflow into main until the
first eviction. libCacheSim admits nothing below 20 entries; here the small queue has at least one.
"""

import numpy as np

from cachecast.sim import Hits, Keys, Trace, declare, kernel, restart, step
from cachecast.sim.queues import COUNT, QUEUE, Queues, drop, length, move, new_queues, oldest, push

SMALL, MAIN, GHOST = -1, -2, -3
SMALL_SHARE = 0.1
GHOST_SHARE = 0.9
HITS_TO_PROMOTE = 2
MOST_HITS = 3


@declare("s3fifo", "tries new entries in a small queue before it keeps them", "dynamic", flush=restart)
def replay(trace: Trace, capacity: int) -> Hits:
    small_size = max(1, int(capacity * SMALL_SHARE))
    return _hits(
        trace.keys, new_queues(trace.key_count, 3), capacity, small_size, int(capacity * GHOST_SHARE)
    )


@kernel
def _hits(keys: Keys, queues: Queues, capacity: int, small_size: int, ghost_size: int) -> Hits:
    hits = np.zeros(len(keys), np.bool_)
    if capacity == 0:
        return hits
    for now, key in enumerate(keys):
        queue = queues[key, QUEUE]
        if queue in (SMALL, MAIN):
            hits[now] = True
            queues[key, COUNT] = min(queues[key, COUNT] + 1, MOST_HITS)
            continue
        target = SMALL
        if queue == GHOST:
            drop(queues, key)
            target = MAIN
        if length(queues, SMALL) + length(queues, MAIN) == capacity:
            _evict(queues, capacity - small_size, ghost_size)
        elif length(queues, SMALL) >= small_size:
            target = MAIN
        push(queues, target, key)
        queues[key, COUNT] = 0
    assert length(queues, SMALL) + length(queues, MAIN) <= capacity
    return hits


@step
def _evict(queues: Queues, main_size: int, ghost_size: int) -> None:
    if length(queues, MAIN) > main_size or not _evict_from_small(queues, ghost_size):
        _evict_from_main(queues)


@step
def _evict_from_small(queues: Queues, ghost_size: int) -> bool:
    """Return False if every entry was promoted instead."""
    while length(queues, SMALL) > 0 and queues[oldest(queues, SMALL), COUNT] >= HITS_TO_PROMOTE:
        queues[oldest(queues, SMALL), COUNT] = 0
        move(queues, MAIN, oldest(queues, SMALL))
    found = length(queues, SMALL) > 0
    if found:
        move(queues, GHOST, oldest(queues, SMALL))
    if length(queues, GHOST) > ghost_size:
        drop(queues, oldest(queues, GHOST))
    return found


@step
def _evict_from_main(queues: Queues) -> None:
    while queues[oldest(queues, MAIN), COUNT] > 0:
        queues[oldest(queues, MAIN), COUNT] -= 1
        move(queues, MAIN, oldest(queues, MAIN))
    drop(queues, oldest(queues, MAIN))
