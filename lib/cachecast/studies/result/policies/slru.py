"""Segmented LRU: a hit lifts an entry into a protected segment (Karedla, Love and Wherry, 1994).

A miss enters the probation segment, and only that segment evicts. A protected segment that
overflows hands its least recently used entry to the one below. Probation has all the room that
the protected segments do not use.

The protected segments split `protected_share` equally, rounded down.

The paper has two segments. libCacheSim has four equal ones, and while the cache is filling it
puts a miss in the lowest that has room (`fill_upwards`). Tuning tries both, and others.
"""

import numpy as np

from cachecast.errors import InputError
from cachecast.sim import Hits, Keys, Params, Trace, declare, kernel, restart, step
from cachecast.sim.queues import NOWHERE, QUEUE, Queues, drop, length, move, new_queues, oldest, push

PROBATION = -1
"""The segments above it are queues -2, -3 and so on."""

LIBCACHESIM: Params = {"protected_share": 0.75, "segments": 4, "fill_upwards": True}
SHAPES = [{"protected_share": share, "segments": count} for count in (2, 4, 8) for share in (0.8, 0.65, 0.5)]


@declare(
    "slru",
    "is LRU with a protected part for entries that were hit",
    "dynamic",
    grid=(*SHAPES, LIBCACHESIM),
    flush=restart,
)
def replay(
    trace: Trace, capacity: int, protected_share: float = 0.8, segments: int = 2, fill_upwards: bool = False
) -> Hits:
    if not 0 <= protected_share < 1:
        raise InputError(f"slru's protected_share is {protected_share}; use at least 0 and less than 1.")
    if segments < 2:
        raise InputError(f"slru's segments is {segments}; use 2 or more.")
    protected_size = int(capacity * protected_share)
    queues = new_queues(trace.key_count, segments)
    return _hits(trace.keys, queues, capacity, segments, protected_size // (segments - 1), fill_upwards)


@kernel
def _hits(
    keys: Keys, queues: Queues, capacity: int, segments: int, segment_size: int, fill_upwards: bool
) -> Hits:
    hits = np.zeros(len(keys), np.bool_)
    if capacity == 0:
        return hits
    probation_size = capacity - (segments - 1) * segment_size
    size = 0
    for now, key in enumerate(keys):
        if queues[key, QUEUE] != NOWHERE:
            hits[now] = True
            _promote(queues, key, -segments, segment_size)
            continue
        segment = PROBATION
        if size == capacity:
            drop(queues, oldest(queues, PROBATION))
        else:
            size += 1
            if fill_upwards and length(queues, PROBATION) >= probation_size:
                segment -= 1
                while length(queues, segment) == segment_size:
                    segment -= 1
        push(queues, segment, key)
    assert np.count_nonzero(queues[:, QUEUE]) == size <= capacity
    return hits


@step
def _promote(queues: Queues, key: int, top: int, segment_size: int) -> None:
    segment = max(queues[key, QUEUE] - 1, top)
    move(queues, segment, key)
    if length(queues, segment) > segment_size:
        move(queues, segment + 1, oldest(queues, segment))
