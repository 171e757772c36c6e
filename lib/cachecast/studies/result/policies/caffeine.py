"""W-TinyLFU under flushes, as Solr's CaffeineCache goes through a commit.

Solr builds a new cache, so the sketch and the window's size are lost. It then inserts the old cache's
hottest entries, the hottest first. Caffeine lists as hottest the protected segment, newest first, and
then probation and the window, merged by the sketch's estimates.
"""

import numpy as np

from cachecast.compiled import kernel
from cachecast.sim.freshness.rule import Periods, Served, Warming, after_flushes
from cachecast.sim.queues import OLDER, Queues, drop, length, new_queues, oldest
from cachecast.sim.trace import Hits, Keys, Trace
from cachecast.studies.result.policies.sketch import Sketch, estimate, new_sketch
from cachecast.studies.result.policies.wtinylfu import PROBATION, PROTECTED, WINDOW, run_from_empty


def replay(trace: Trace, capacity: int, periods: Periods, warming: Warming) -> Served:
    # The sketch is not touched until the cache is half full.
    sketch = new_sketch(capacity if capacity // 2 <= trace.key_count else 0)
    queues = new_queues(trace.key_count, 3)
    return Served(*_replay(trace.keys, trace.history_end, periods, warming, queues, sketch, capacity))


@kernel
def _replay(
    keys: Keys, start: int, periods: Periods, warming: Warming, queues: Queues, sketch: Sketch, capacity: int
) -> tuple[Hits, int]:
    hits = np.zeros(len(keys), np.bool_)
    warming_queries = 0
    for period, flushes in enumerate(periods.flushes):
        first, end = periods.edges[period], periods.edges[period + 1]
        held = length(queues, WINDOW) + length(queues, PROBATION) + length(queues, PROTECTED)
        kept, queries = after_flushes(held, flushes, warming)
        if first >= start:
            warming_queries += queries
        requests = np.empty(kept + end - first, np.int32)
        for now in range(first, end):  # Numba takes seconds to compile a copy of a slice.
            requests[kept + now - first] = keys[now]
        _take_hottest(queues, sketch, requests, kept)
        if held >= capacity // 2:
            sketch[:] = 0
        answers = run_from_empty(requests, queues, sketch, capacity)
        for now in range(first, end):
            hits[now] = answers[kept + now - first]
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
