"""W-TinyLFU as in Caffeine, which Solr runs (Einziger, Friedman and Manes, 2017).

A miss enters an LRU window. The entry that this pushes out joins a segmented LRU only if a sketch
finds it more popular than that part's victim. Every 10 x capacity requests a hill climber trades
room between the window and the protected segment, turning round when the hit rate falls.

As in Caffeine, the sketch and the climber start when the cache is half full, and a warm candidate
that loses is admitted once in 128 times. Unlike Caffeine, that draw is a hash of the position, the
hash function is our own, and every request takes effect at once instead of through buffers.
"""

import numpy as np

from cachecast.sim import Hits, Keys, Trace, declare, kernel, step
from cachecast.sim.freshness.rule import Periods, Served, Warming, after_flushes
from cachecast.sim.preload import AHEAD, preload, upcoming
from cachecast.sim.queues import NOWHERE, OLDER, QUEUE, Queues, drop, length, move, new_queues, oldest, push
from cachecast.sim.segments import (
    MAIN_SHARE,
    PROBATION,
    PROTECTED,
    PROTECTED_SHARE,
    SAMPLE_PER_ENTRY,
    STRIDE_SHARE,
    WARM,
    WINDOW,
    climb,
)
from cachecast.sim.sketch import Sketch, estimate, halve, new_sketch, preload_counters, record, scramble


def flush_as_solr(_: object, trace: Trace, capacity: int, periods: Periods, warming: Warming) -> Served:
    """Replay the cache under flushes, as Solr's CaffeineCache goes through commits.

    Solr builds a new cache, so the sketch and the window's size are lost. It then inserts the old cache's
    hottest entries, the hottest first. Caffeine lists as hottest the protected segment, newest first, and
    then probation and the window, merged by the sketch's estimates.

    Flushes with no search between them rebuild the cache once.
    """
    # The sketch is not touched until the cache is half full.
    sketch = new_sketch(capacity if capacity // 2 <= trace.key_count else 0)
    queues = new_queues(trace.key_count, 3)
    return Served(
        *_run_with_flushes(trace.keys, trace.history_end, periods, warming, queues, sketch, capacity)
    )


@declare(
    "wtinylfu",
    "admits an entry that is more frequent than the one it would replace, as Solr does",
    "dynamic",
    flush=flush_as_solr,
)
def replay(trace: Trace, capacity: int) -> Hits:
    # A cache with room for every key never evicts, so a larger sketch would change no hit.
    capacity = min(capacity, trace.key_count)
    return _run_from_empty(trace.keys, new_queues(trace.key_count, 3), new_sketch(capacity), capacity)


@kernel
def _run_from_empty(keys: Keys, queues: Queues, sketch: Sketch, capacity: int) -> Hits:
    hits = np.zeros(len(keys), np.bool_)
    if capacity == 0:
        return hits
    window_size = capacity - int(capacity * MAIN_SHARE)
    protected_size = int((capacity - window_size) * PROTECTED_SHARE)
    sample_size = SAMPLE_PER_ENTRY * capacity
    stride, previous_rate = -STRIDE_SHARE * capacity, 0.0
    recorded = sampled = 0
    for now, key in enumerate(keys):
        soon = upcoming(keys, now, AHEAD)
        preload(queues, soon)
        preload_counters(sketch, soon)
        hits[now] = queues[key, QUEUE] != NOWHERE
        if hits[now]:
            _on_hit(queues, key, protected_size)
        else:
            push(queues, WINDOW, key)
        if _size(queues) >= capacity // 2:
            sampled += 1
            recorded += record(sketch, key)
            if recorded == sample_size:
                recorded = halve(sketch, recorded)
        if length(queues, WINDOW) > window_size:
            _admit_or_evict(queues, sketch, capacity, now)
        if sampled == sample_size:
            rate = np.count_nonzero(hits[now + 1 - sampled : now + 1]) / sampled
            wanted, stride = climb(stride, rate - previous_rate, capacity)
            growth = _resize_window(queues, wanted, window_size, protected_size)
            window_size += growth
            protected_size -= growth
            previous_rate, sampled = rate, 0
    assert _size(queues) <= capacity
    return hits


@step
def _size(queues: Queues) -> int:
    return length(queues, WINDOW) + length(queues, PROBATION) + length(queues, PROTECTED)


@step
def _on_hit(queues: Queues, key: int, protected_size: int) -> None:
    move(queues, WINDOW if queues[key, QUEUE] == WINDOW else PROTECTED, key)
    if length(queues, PROTECTED) > protected_size:
        move(queues, PROBATION, oldest(queues, PROTECTED))


@step
def _admit_or_evict(queues: Queues, sketch: Sketch, capacity: int, now: int) -> None:
    candidate = oldest(queues, WINDOW)
    move(queues, PROBATION, candidate)
    if _size(queues) > capacity:
        victim = oldest(queues, PROBATION)
        popularity = estimate(sketch, candidate)
        lucky = popularity >= WARM and scramble(now) % 128 == 0
        drop(queues, victim if lucky or popularity > estimate(sketch, victim) else candidate)


@kernel
def _resize_window(queues: Queues, wanted: int, window_size: int, protected_size: int) -> int:
    """Move entries into the window, or out of it if `wanted` is negative; return its growth."""
    in_main = length(queues, PROBATION) + length(queues, PROTECTED)
    growth = max(1 - window_size, min(wanted, protected_size, in_main))
    while length(queues, PROTECTED) > protected_size - growth:
        move(queues, PROBATION, oldest(queues, PROTECTED))
    for _ in range(growth):
        move(queues, WINDOW, oldest(queues, PROBATION if length(queues, PROBATION) > 0 else PROTECTED))
    for _ in range(-growth):
        move(queues, PROBATION, oldest(queues, WINDOW))
    return growth


@kernel
def _run_with_flushes(
    keys: Keys, start: int, periods: Periods, warming: Warming, queues: Queues, sketch: Sketch, capacity: int
) -> tuple[Hits, int]:
    hits = np.zeros(len(keys), np.bool_)
    warming_queries = 0
    for period, flushes in enumerate(periods.flushes):
        first, end = periods.edges[period], periods.edges[period + 1]
        held = _size(queues)
        kept, queries = after_flushes(held, flushes, warming)
        if first >= start:
            warming_queries += queries
        requests = np.empty(kept + end - first, np.int32)
        for now in range(first, end):  # Numba takes seconds to compile a copy of a slice.
            requests[kept + now - first] = keys[now]
        _take_hottest(queues, sketch, requests, kept)
        if held >= capacity // 2:
            sketch[:] = 0
        period_hits = _run_from_empty(requests, queues, sketch, capacity)
        for now in range(first, end):
            hits[now] = period_hits[kept + now - first]
    return hits, warming_queries


@kernel
def _take_hottest(queues: Queues, sketch: Sketch, hottest: Keys, count: int) -> None:
    """Empty the cache, and write its `count` hottest keys at the start of `hottest`."""
    for rank in range(count):
        key, rival = queues[PROBATION, OLDER], queues[WINDOW, OLDER]
        if length(queues, PROTECTED) > 0:
            key = queues[PROTECTED, OLDER]
        elif key == PROBATION or (rival != WINDOW and estimate(sketch, rival) > estimate(sketch, key)):
            key = rival
        hottest[rank] = key
        drop(queues, key)
    for queue in (WINDOW, PROBATION, PROTECTED):
        while length(queues, queue) > 0:
            drop(queues, oldest(queues, queue))
