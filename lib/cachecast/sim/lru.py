"""LRU, with or without flushes. Each flush keeps only the most recently requested entries, in their order.

The trace itself is the recency list: the cache holds the keys whose latest request is at or after a
position that only moves forward.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachecast.sim.freshness.rule import UNLIMITED, Periods, Served, Warming, after_flushes
from cachecast.sim.trace import Hits, Keys, Trace
from cachecast_live.compiled import kernel, step


class LruReplay(NamedTuple):
    hits: Hits
    warming_queries: int
    warmed_since: NDArray[np.int64]
    """For each period, the position of the oldest request whose key was warmed for it."""
    evicted: NDArray[np.bool_]
    """For each period, whether the cache ran out of room."""


def replay(trace: Trace, capacity: int, periods: Periods, warming: Warming, evicts: bool = True) -> LruReplay:
    """Replay LRU under flushes. Without `evicts`, the capacity limits only what a flush can keep."""
    room = capacity if evicts else UNLIMITED
    return LruReplay(
        *_replay(trace.keys, trace.key_count, trace.history_end, periods, warming, capacity, room)
    )


def lru_hits(keys: Keys, key_count: int, capacity: int) -> Hits:
    """Replay any sequence of ids below `key_count`, such as the requests that a static set misses."""
    unflushed = Periods(np.array([0, len(keys)]), np.zeros(1, np.int64))
    return _replay(keys, key_count, 0, unflushed, Warming(0, 100), capacity, capacity)[0]


@kernel
def _replay(
    keys: Keys, key_count: int, start: int, periods: Periods, warming: Warming, capacity: int, room: int
) -> tuple[Hits, int, NDArray[np.int64], NDArray[np.bool_]]:
    hits = np.zeros(len(keys), np.bool_)
    latest = np.full(key_count, -1, np.int32)
    superseded = np.zeros(len(keys), np.bool_)
    warmed_since = np.zeros(len(periods.flushes), np.int64)
    evicted = np.zeros(len(periods.flushes), np.bool_)
    oldest = size = warming_queries = 0
    for period, flushes in enumerate(periods.flushes):
        kept, queries = after_flushes(min(size, capacity), flushes, warming)
        oldest, size = _evict(superseded, oldest, size - kept), kept
        warmed_since[period] = oldest
        if periods.edges[period] >= start:
            warming_queries += queries
        for now in range(periods.edges[period], periods.edges[period + 1]):
            previous = latest[keys[now]]
            latest[keys[now]] = now
            if previous >= oldest:
                hits[now] = superseded[previous] = True
            elif size < room:
                size += 1
            else:
                oldest, evicted[period] = _evict(superseded, oldest, 1), True
    assert np.count_nonzero(latest >= oldest) == size <= room
    return hits, warming_queries, warmed_since, evicted


@step
def _evict(superseded: NDArray[np.bool_], oldest: int, entries: int) -> int:
    """Evict this many entries, and return the new place of `oldest`."""
    while entries > 0:
        entries -= not superseded[oldest]
        oldest += 1
    return oldest


def keep_recent(_: object, trace: Trace, capacity: int, periods: Periods, warming: Warming) -> Served:
    """Serve as the `Policy.flush` of LRU, which does not need the policy's own replay."""
    return Served(*replay(trace, capacity, periods, warming)[:2])
