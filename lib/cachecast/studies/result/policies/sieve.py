"""SIEVE: a FIFO queue and a hand that spares entries with a hit (Zhang, Yang, Yue, Vigfusson and
Rashmi, 2024).

A hit marks its entry. To evict, the hand moves from older entries to newer, wrapping round; it
clears marks as it goes and takes the first entry that has none. Spared entries keep their place.
"""

import numpy as np

from cachecast.sim import Hits, Keys, Trace, declare, kernel, restart, step
from cachecast.sim.queues import COUNT, NEWER, QUEUE, Queues, drop, length, new_queues, push

CACHED = -1


@declare("sieve", "is a queue that spares entries hit since its last sweep", "dynamic", flush=restart)
def replay(trace: Trace, capacity: int) -> Hits:
    return _hits(trace.keys, new_queues(trace.key_count, 1), capacity)


@kernel
def _hits(keys: Keys, queues: Queues, capacity: int) -> Hits:
    hits = np.zeros(len(keys), np.bool_)
    if capacity == 0:
        return hits
    hand = CACHED
    for now, key in enumerate(keys):
        if queues[key, QUEUE] == CACHED:
            hits[now] = True
            queues[key, COUNT] = 1
            continue
        if length(queues, CACHED) == capacity:
            hand = _evict(queues, hand)
        push(queues, CACHED, key)
    assert np.count_nonzero(queues[:, QUEUE]) <= capacity
    return hits


@step
def _evict(queues: Queues, hand: int) -> int:
    """Evict one entry and return the hand's new place. The queue's own row is where it wraps."""
    while hand == CACHED or queues[hand, COUNT]:
        if hand != CACHED:
            queues[hand, COUNT] = 0
        hand = queues[hand, NEWER]
    drop(queues, hand)
    return queues[hand, NEWER]
