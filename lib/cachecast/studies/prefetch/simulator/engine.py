"""The event loop.

Events of one instant happen in this order: computations finish, the monitors are read, a new prefetch
queue is selected, searches arrive. After each, free processors take waiting searches and then prefetches.
"""

import math
from typing import Any

import numpy as np

from cachecast.sim import Floats, Keys, kernel, step
from cachecast.sim.heap import lowest, pop, priority_of, put
from cachecast.sim.preload import AHEAD, preload, upcoming
from cachecast.studies.prefetch.simulator.backend import (
    PREFETCH,
    READINGS,
    advance_clock,
    computed_share,
    read_monitors,
    skip_steady_readings,
)
from cachecast.studies.prefetch.simulator.site import DAY, HOUR, Span, System

ENTRY = np.dtype(
    [
        ("computed", "f8"),  # The paper's u. It is minus infinity until the first result is ready.
        ("work", "f4"),
        ("degradation", "f4"),  # The paper's d.
        ("searches", "i4"),  # The paper's f.
        ("latest", "i4"),  # The position of the latest search.
        ("computing", "i4"),  # The number of its jobs that are waiting or running.
        ("unused", "u2"),  # The number of prefetches since the latest search.
        ("awaits_hit", "?"),  # The result was prefetched, and has not been served.
        ("is_changed", "?"),
    ],
    align=True,
)
ANSWER = np.dtype([("response", "f4"), ("age", "f4"), ("degradation", "f4"), ("is_hit", "?")], align=True)
PREFETCH_COUNTS = np.dtype([("prefetches", "i8"), ("useful", "i8"), ("wasted", "i8")])

_MAX_UNUSED = 2**16 - 1


@kernel
def advance(
    keys: Keys,
    seconds: Floats,
    span: Span,
    system: System,
    state: tuple[Any, ...],
    queue: Keys,
    started: Floats,
    min_age: float,
    until: float,
) -> None:
    """Run up to the selection at `until`, and record in `started` when each prefetch of `queue` began."""
    backends, jobs, waiting, entries, changed, load, answers, counts, running = state
    backend, first_measured = backends[0], len(keys) - len(answers)
    backend["steady_readings"] = 0
    taken = 0
    while True:
        while backend["busy"] < system.processors:
            now = backend["clock"]
            if backend["waiting"] > 0:
                search, share = waiting[backend["first_waiting"]], computed_share(backend, system)
                backend["waiting"] -= 1
                backend["first_waiting"] = backend["first_waiting"] + 1 if backend["waiting"] else 0
                key = keys[search]
            elif backend["prefetching"] < backend["budget"] and taken < len(queue):
                key, search, share = queue[taken], PREFETCH, 1.0
                preload(entries, upcoming(queue, taken, 2))
                taken += 1
                if not _claim_for_prefetch(entries[key], now, min_age):
                    continue
                started[taken - 1] = now
                backend["prefetching"] += 1
                counts[_hour(span, now)]["prefetches"] += 1
                _mark_changed(backend, entries[key], changed, key)
            else:
                break
            processor = jobs[backend["busy"]]["free"]
            put(running, processor, now + share * entries[key]["work"] / system.nodes, 0)
            job, backend["busy"] = jobs[processor], backend["busy"] + 1
            job["key"], job["search"], job["degradation"] = key, search, 1.0 - share
            backend["steady_readings"] = 0

        search = backend["next_search"]
        arrival = seconds[search] if search < len(keys) else math.inf
        finish = priority_of(running, lowest(running)) if backend["busy"] else math.inf
        next_event = min(arrival, finish, until)
        if next_event == math.inf:
            return
        skip_steady_readings(backend, system, next_event)
        reading = backend["next_reading"] * (system.window / READINGS)
        now = min(next_event, reading)
        advance_clock(backend, now)

        if finish == now:
            backend["busy"] -= 1
            processor = jobs[backend["busy"]]["free"] = pop(running)
            key, search = jobs[processor]["key"], jobs[processor]["search"]
            if entries[key]["awaits_hit"]:
                counts[_hour(span, min(now, entries[key]["computed"] + system.ttl))]["wasted"] += 1
            _store(entries[key], jobs[processor], now)
            if search == PREFETCH:
                backend["prefetching"] -= 1
            elif search >= first_measured:
                _record_answer(
                    answers[search - first_measured], entries[key], now - seconds[search], now, False
                )
            backend["steady_readings"] = 0
        elif reading == now:
            read_monitors(backend, system)
            continue
        elif until == now:
            return
        else:
            key = keys[search]
            entry = entries[key]
            preload(entries, upcoming(keys, search, AHEAD))
            backend["next_search"] += 1
            entry["searches"] += 1
            entry["latest"], entry["unused"] = search, 0
            if _is_fresh(entry, now, system.ttl):
                if entry["awaits_hit"]:
                    entry["awaits_hit"] = False
                    counts[_hour(span, now)]["useful"] += 1
                if search >= first_measured:
                    _record_answer(answers[search - first_measured], entry, 0.0, now, True)
            else:
                entry["computing"] += 1
                waiting[backend["first_waiting"] + backend["waiting"]] = search
                backend["waiting"] += 1
                backend["steady_readings"] = 0
                load[load_slot(system, now)] += 1

        _mark_changed(backend, entries[key], changed, key)


@kernel
def count_unserved(entries: np.ndarray, counts: np.ndarray, span: Span, ttl: float) -> None:
    """Count the prefetched results that expired unserved, and were never replaced."""
    for key in range(len(entries)):
        if entries[key]["awaits_hit"]:
            counts[_hour(span, entries[key]["computed"] + ttl)]["wasted"] += 1


@step
def load_lag(system: System) -> float:
    """Return how far back to look for a forecast of load. That is a day, or as many days as it takes for the
    load that long before any time within T to be known already."""
    reach = system.ttl + system.period if system.ttl < math.inf else DAY
    return DAY * math.ceil(reach / DAY)


@step
def load_slot(system: System, time: float) -> int:
    """Return the index in `load` of the period that holds `time`. Slot 0 takes all times that are too old."""
    return max(0, math.floor(time / system.period) + math.ceil(load_lag(system) / system.period) + 1)


@step
def is_idle(entry: np.void) -> bool:
    """Tell whether a key that has been searched for has no computation under way, and so has a result."""
    return entry["computing"] == 0


@step
def _is_fresh(entry: np.void, now: float, ttl: float) -> bool:
    return entry["computed"] > -math.inf and now - entry["computed"] <= ttl


@step
def _claim_for_prefetch(entry: np.void, now: float, min_age: float) -> bool:
    """Take an entry for prefetching, unless a miss has renewed it since it was selected."""
    if not is_idle(entry) or now - entry["computed"] < min_age:
        return False
    entry["computing"] = 1
    entry["unused"] = min(entry["unused"] + 1, _MAX_UNUSED)
    return True


@step
def _mark_changed(backend: np.void, entry: np.void, changed: Keys, key: int) -> None:
    if not entry["is_changed"]:
        entry["is_changed"] = True
        changed[backend["changes"]] = key
        backend["changes"] += 1


@step
def _store(entry: np.void, job: np.void, now: float) -> None:
    entry["computed"], entry["degradation"] = now, job["degradation"]
    entry["awaits_hit"] = job["search"] == PREFETCH
    entry["computing"] -= 1


@step
def _record_answer(answer: np.void, entry: np.void, response: float, now: float, is_hit: bool) -> None:
    answer["response"], answer["age"] = response, now - entry["computed"]
    answer["degradation"], answer["is_hit"] = entry["degradation"], is_hit


@step
def _hour(span: Span, time: float) -> int:
    """Return the row of `counts` for a time. The last row takes all times that are not measured."""
    return int((time - span.first_hour) / HOUR) if span.start <= time <= span.end else -1
