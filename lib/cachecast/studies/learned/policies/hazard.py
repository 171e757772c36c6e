"""Hazard, this project's own policy: evict the entry with the lowest hit density at its present age.

An entry's hit density is the best ratio, over all horizons, of its expected hits to the expected time held.
Only the next hit counts, because that request can put the entry back either way. A new entry with a lower
density than all others is not admitted. Of two entries of equal density, the older is evicted.

The cache is loaded when the measured part starts, like a static set, with the keys of history whose density
is highest at that moment. It answers nothing before then, which spares scoring the searches that the model
was trained on. A nightly job may load the keys whose density is a fifth above the lowest in the cache.

A density depends only on the entry's latest request and its age, and is revised whenever the age has grown by
half. So one cursor for each step of age follows the trace, and revises the entries that have just reached it.

`hazard_cost` multiplies the density by the mean time that the key took, in history and on its own misses.
It has no nightly job: to load an entry takes all the time that its one expected hit could save.
"""

from typing import NamedTuple

import numpy as np

from cachecast.sim import Counts, Floats, Hits, Keys, Trace, declare, helper, kernel
from cachecast.sim.backend_time import COST
from cachecast.sim.heap import Heap, holds, lowest, new_heap, pop, priority_of, put
from cachecast.sim.nightly import NO_LOADS, NO_NIGHTS, Nights, Reloaded, loads_of, nights_of, timezone_param
from cachecast.sim.occurrences import history_counts, history_latest
from cachecast_live.learned.hit_density import (
    LEVELS_PER_DOUBLING,
    MIN_COST_MS,
    RELOAD_MARGIN,
    STEP_AGES,
    Levels,
)

HIT_DENSITY = "hazard_worth"
"""The column with a row of `density_levels` for each measured request, and for each key's last in history."""

_KEY_STATS = np.dtype([("ms", "f8"), ("misses", "i8"), ("latest", "i8")])


class _Densities(NamedTuple):
    levels: Levels
    ages: Counts
    seq: Counts


@declare(
    "hazard",
    "keeps the entries from which a model expects most hits for the time they stay",
    "learned",
    needs=(HIT_DENSITY,),
    grid_from=lambda settings: [{}, {"nightly": True, **timezone_param(settings)}],
    predicts=True,
    reloads=True,
)
def reloading(trace: Trace, capacity: int, nightly: bool = False, timezone: str = "UTC") -> Reloaded:
    return _run(trace, capacity, trace.derive(nights_of, timezone) if nightly else NO_NIGHTS, by_cost=False)


@declare(
    "hazard_cost",
    "keeps the entries from which a model expects most backend time saved for the time they stay",
    "learned",
    needs=(HIT_DENSITY, COST),
    predicts=True,
)
def replay_by_cost(trace: Trace, capacity: int) -> Hits:
    return _run(trace, capacity, NO_NIGHTS, by_cost=True)[0]


def _run(trace: Trace, capacity: int, nights: Nights, by_cost: bool) -> Reloaded:
    if trace.history_end == len(trace.keys) or capacity == 0:
        return np.zeros(len(trace.keys), np.bool_), NO_LOADS
    levels, history = trace.columns[HIT_DENSITY], slice(trace.history_end)
    stats, costs = np.zeros(trace.key_count, _KEY_STATS), np.empty(0)
    stats["latest"] = trace.derive(history_latest)
    if by_cost:
        costs = trace.columns[COST].astype(np.float64, copy=False)
        stats["ms"] = np.bincount(trace.keys[history], costs[history], trace.key_count)
        stats["misses"] = trace.derive(history_counts)
    densities = _Densities(levels, STEP_AGES[: levels.shape[1]], trace.seq)
    heap, days = new_heap(trace.key_count, capacity + 1), np.append(trace.history_end, nights.requests)
    hits, loads = _replay(trace.keys, costs, densities, stats, heap, days, capacity)
    return hits, loads_of(loads, nights)


@kernel
def _replay(
    keys: Keys,
    costs: Floats,
    densities: _Densities,
    stats: np.ndarray,
    heap: Heap,
    days: Counts,
    capacity: int,
) -> tuple[Hits, list[tuple[int, int]]]:
    """Return the hits and the loads. `days` holds each day's first request, and `costs` may be empty."""
    (levels, ages, seq), hits = densities, np.zeros(len(keys), np.bool_)
    is_cached = np.zeros(len(keys), np.bool_)  # It is indexed by request, so the cursors read it in order.
    cursors = np.searchsorted(seq, seq[days[0]] - ages, side="right")
    loads = []
    day = 0
    for now in range(days[0], len(keys)):
        for age in range(1, len(ages)):
            while seq[cursors[age]] + ages[age] <= seq[now]:
                request = cursors[age]
                if is_cached[request] and levels[request, age] != levels[request, age - 1]:
                    aged = keys[request]
                    put(heap, aged, _priority(levels[request, age], stats[aged]), int(request))
                cursors[age] += 1
        if day < len(days) and now == days[day]:
            margin = RELOAD_MARGIN if day else 0
            for loaded in _load(keys, densities, stats, heap, is_cached, now, capacity, margin):
                if day:
                    loads.append((loaded, day - 1))
            day += 1
        key = keys[now]
        if holds(heap, key):
            hits[now], is_cached[stats[key]["latest"]] = True, False
        elif len(costs):
            stats[key]["ms"] += costs[now]
            stats[key]["misses"] += 1
        put(heap, key, _priority(levels[now, 0], stats[key]), now)
        stats[key]["latest"], is_cached[now] = now, True
        if heap.size[0] > capacity:
            is_cached[stats[pop(heap)]["latest"]] = False
    assert np.count_nonzero(is_cached) == heap.size[0] <= capacity
    return hits, loads


@kernel
def _load(
    keys: Keys,
    densities: _Densities,
    stats: np.ndarray,
    heap: Heap,
    is_cached: Hits,
    now: int,
    capacity: int,
    margin: int,
) -> list[int]:
    """Load the best uncached keys while there is room, or while they beat a cached one by `margin`."""
    floor = priority_of(heap, lowest(heap)) + margin if heap.size[0] == capacity else -np.inf
    candidates = [
        request
        for request in stats["latest"]
        if request >= 0
        and not is_cached[request]
        and _current_priority(keys, densities, stats, request, now) >= floor
    ]
    requests = np.sort(np.array(candidates))
    priorities = np.array([_current_priority(keys, densities, stats, request, now) for request in requests])
    loaded = []
    for place in np.argsort(priorities, kind="mergesort")[::-1]:
        if heap.size[0] == capacity:
            if not margin or priorities[place] < priority_of(heap, lowest(heap)) + margin:
                break
            is_cached[stats[pop(heap)]["latest"]] = False
        key = int(keys[requests[place]])
        put(heap, key, priorities[place], requests[place])
        is_cached[requests[place]] = True
        loaded.append(key)
    return loaded


@helper
def _current_priority(keys: Keys, densities: _Densities, stats: np.ndarray, request: int, now: int) -> float:
    age = len(densities.ages) - 1
    while densities.ages[age] > densities.seq[now] - densities.seq[request]:
        age -= 1
    return _priority(densities.levels[request, age], stats[keys[request]])


@helper
def _priority(level: int, key: np.void) -> float:
    if not key["misses"]:
        return float(level)
    return level + LEVELS_PER_DOUBLING * np.log2(max(key["ms"] / key["misses"], MIN_COST_MS))
