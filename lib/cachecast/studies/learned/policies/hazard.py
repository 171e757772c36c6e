"""Hazard, this project's own policy: evict the entry with the lowest hit density at its present age.

The cache is loaded when the measured part starts, like a static set, with the keys of history whose
density is highest at that moment. It answers nothing before then. A new entry with a lower density
than all others is not admitted. Of two entries of equal density, the older goes.

An entry's density depends on its latest request and its age alone. So one cursor for each step of age
follows the trace, and revises the entries that have just reached that age.
"""

import numpy as np
from numpy.typing import NDArray

from cachecast.config.settings import Settings
from cachecast.sim import Hits, Keys, Params, Trace, cross, declare, grid, history_latest, kernel
from cachecast.sim.heap import Heap, holds, new_heap, pop, put
from cachecast.sim.static import STATIC_SHARES, by_frequency, static_dynamic_hits
from cachecast.studies.learned.policies.hit_density import STEP_AGES, Levels

HIT_DENSITY = "hazard_worth"
"""A row of `density_levels` for each measured request, and for each key's latest in history."""


def _grid(settings: Settings) -> list[Params]:
    """SDC's points too, so that a model which loses to SDC on validation is not used."""
    return [{}, *cross(grid(fallback=["sdc"]), STATIC_SHARES)] if settings.learned.hazard_guard else [{}]


@declare(
    "hazard",
    "keeps the entries from which a model expects most hits for the time they stay",
    "learned",
    needs=(HIT_DENSITY,),
    grid_from=_grid,
    predicts=True,
)
def replay(trace: Trace, capacity: int, fallback: str = "", static_share: float = 0.5) -> Hits:
    if fallback:
        return static_dynamic_hits(trace, trace.derive(by_frequency), capacity, static_share)
    if trace.history_end == len(trace.keys):
        return np.zeros(len(trace.keys), np.bool_)
    levels = trace.columns[HIT_DENSITY]
    requests, steps = trace.derive(_best_of_history)
    ages = STEP_AGES[: levels.shape[1]]
    loaded = requests[:capacity], steps[:capacity]
    heap = new_heap(trace.key_count, capacity + 1)
    return _replay(trace.keys, heap, trace.seq, levels, ages, trace.history_end, loaded, capacity)


def _best_of_history(trace: Trace) -> tuple[NDArray[np.int32], NDArray[np.intp]]:
    """Each key's latest request in history and its step of age, the most valuable first."""
    levels, latest = trace.columns[HIT_DENSITY], trace.derive(history_latest)
    requests = latest[latest >= 0]
    ages = trace.seq[trace.history_end] - trace.seq[requests]
    steps = np.searchsorted(STEP_AGES[: levels.shape[1]], ages, side="right") - 1
    order = np.lexsort((requests, levels[requests, steps]))[::-1]
    return requests[order], steps[order]


@kernel
def _replay(
    keys: Keys,
    heap: Heap,
    seq: NDArray[np.int64],
    levels: Levels,
    ages: NDArray[np.int64],
    start: int,
    loaded: tuple[NDArray[np.int32], NDArray[np.intp]],
    capacity: int,
) -> Hits:
    hits = np.zeros(len(keys), np.bool_)
    latest = np.zeros(len(heap.entries), np.int32)
    is_cached = np.zeros(len(keys), np.bool_)  # By request, so that the cursors read it in order.
    for request, age in zip(loaded[0], loaded[1]):  # noqa: B905  Numba's zip has no `strict`.
        put(heap, keys[request], float(levels[request, age]), int(request))
        latest[keys[request]], is_cached[request] = request, True
    cursors = np.searchsorted(seq, seq[start] - ages, side="right")

    for now in range(start, len(keys)):
        for age in range(1, len(ages)):
            while seq[cursors[age]] + ages[age] <= seq[now]:
                request = cursors[age]
                if is_cached[request] and levels[request, age] != levels[request, age - 1]:
                    put(heap, keys[request], float(levels[request, age]), int(request))
                cursors[age] += 1
        key = keys[now]
        if holds(heap, key):
            hits[now], is_cached[latest[key]] = True, False
        put(heap, key, float(levels[now, 0]), now)
        latest[key], is_cached[now] = now, True
        if heap.size[0] > capacity:
            is_cached[latest[pop(heap)]] = False
    assert np.count_nonzero(is_cached) == heap.size[0] <= capacity
    return hits
