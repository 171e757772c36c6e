"""Hazard, this project's own policy: evict the entry with the lowest hit density at its present age.

The cache is loaded when the measured part starts, like a static set, with the keys of history whose
density is highest at that moment. It answers nothing before then. A new entry with a lower density
than all others is not admitted. Of two entries of equal density, the older goes.

An entry's density depends on its latest request and its age alone. So one cursor for each step of age
follows the trace, and revises the entries that have just reached that age.
"""

import numpy as np
from numpy.typing import NDArray

from cachecast.compiled import kernel, step
from cachecast.sim.binary_heap import Heap, holds, new_heap, put, remove
from cachecast.sim.occurrences import history_latest
from cachecast.sim.policy import Policy
from cachecast.sim.trace import Hits, Keys, Trace
from cachecast.studies.learned.policies.hit_density import STEP_AGES, Levels
from cachecast.studies.result.policies import sdc

HIT_DENSITY = "hazard_worth"
"""A row of `density_levels` for each measured request, and for each key's latest in history."""
GUARD = tuple({"fallback": "sdc", **params} for params in sdc.POLICY.grid)
"""Further candidates, so that a model which loses to SDC on validation is not used."""

_REQUESTS_PER_LEVEL = 2.0**32


def replay(trace: Trace, capacity: int, fallback: str = "", **sdc_params: float) -> Hits:
    if fallback:
        return sdc.replay(trace, capacity, **sdc_params)
    if trace.history_end == len(trace.keys):
        return np.zeros(len(trace.keys), np.bool_)
    levels = trace.columns[HIT_DENSITY]
    requests, steps = trace.derive(_best_of_history)
    ages = STEP_AGES[: levels.shape[1]]
    loaded = requests[:capacity], steps[:capacity]
    return _replay(trace.keys, trace.key_count, trace.seq, levels, ages, trace.history_end, loaded, capacity)


def _best_of_history(trace: Trace) -> tuple[NDArray[np.int32], NDArray[np.intp]]:
    """Each key's latest request in history and its step of age, the most valuable first."""
    levels, latest = trace.columns[HIT_DENSITY], trace.derive(history_latest)
    requests = latest[latest >= 0]
    ages = trace.seq[trace.history_end] - trace.seq[requests]
    steps = np.searchsorted(STEP_AGES[: levels.shape[1]], ages, side="right") - 1
    order = np.argsort(-(levels[requests, steps] * _REQUESTS_PER_LEVEL + requests))
    return requests[order], steps[order]


@kernel
def _replay(
    keys: Keys,
    key_count: int,
    seq: NDArray[np.int64],
    levels: Levels,
    ages: NDArray[np.int64],
    start: int,
    loaded: tuple[NDArray[np.int32], NDArray[np.intp]],
    capacity: int,
) -> Hits:
    hits = np.zeros(len(keys), np.bool_)
    heap = new_heap(key_count)
    latest = np.zeros(key_count, np.int32)
    is_cached = np.zeros(len(keys), np.bool_)  # By request, so that the cursors read it in order.
    for request, age in zip(loaded[0], loaded[1]):  # noqa: B905  Numba's zip has no `strict`.
        _value(heap, keys, levels, request, age)
        latest[keys[request]], is_cached[request] = request, True
    cursors = np.searchsorted(seq, seq[start] - ages, side="right")

    for now in range(start, len(keys)):
        for age in range(1, len(ages)):
            while seq[cursors[age]] + ages[age] <= seq[now]:
                request = cursors[age]
                if is_cached[request] and levels[request, age] != levels[request, age - 1]:
                    _value(heap, keys, levels, request, age)
                cursors[age] += 1
        key = keys[now]
        if holds(heap, key):
            hits[now], is_cached[latest[key]] = True, False
        _value(heap, keys, levels, now, 0)
        latest[key], is_cached[now] = now, True
        if heap.size[0] > capacity:
            is_cached[latest[heap.keys[0]]] = False
            remove(heap, heap.keys[0])
    assert np.count_nonzero(is_cached) == heap.size[0] <= capacity
    return hits


@step
def _value(heap: Heap, keys: Keys, levels: Levels, request: int, age: int) -> None:
    put(heap, keys[request], levels[request, age] * _REQUESTS_PER_LEVEL + request)


POLICY = Policy("hazard", "learned", replay, needs=(HIT_DENSITY,))
