"""The backend: P processors, a queue of searches, and the monitors behind degradation and the budget."""

import math

import numpy as np

from cachecast.sim import step
from cachecast.studies.prefetch.simulator.site import System

READINGS = 12
"""The monitors are read this many times in each of their windows."""
PREFETCH = -1
"""A job has this as its `search` if it is a prefetch."""

_ROUNDING = 1e-9
"""This margin keeps the rounding error of a sum from pushing a load across a threshold that it only meets."""

JOB = np.dtype([("degradation", "f8"), ("key", "i4"), ("search", "i4"), ("free", "i4")], align=True)
"""Each processor has one such record. From index `busy` on, the field `free` lists the idle processors."""
BACKEND = np.dtype(
    [
        ("clock", "f8"),
        ("next_search", "i8"),
        ("changes", "i8"),  # The number of entries that changed since the last selection.
        ("busy", "i8"),
        ("prefetching", "i8"),
        ("first_waiting", "i8"),
        ("waiting", "i8"),
        ("budget", "i8"),
        ("is_overloaded", "?"),
        ("next_reading", "i8"),
        ("steady_readings", "i8"),  # The number of readings since the load last changed.
        ("busy_seconds", "f8", READINGS),
        ("search_seconds", "f8", READINGS),
        ("slot", "i8"),  # The slot of those two ring buffers that is being filled.
    ],
    align=True,
)


def idle_backend(system: System, clock: float) -> np.ndarray:
    backend = np.zeros(1, BACKEND)
    backend["clock"] = clock
    backend["budget"] = _budget(system, 0.0)
    backend["next_reading"] = math.floor(clock / (system.window / READINGS)) + 1
    return backend


@step
def _budget(system: System, searches: float) -> int:
    """Return B = ⌊f × P − Q⌋, where Q is the mean number of searches that are waiting or running."""
    return math.floor(system.target_use * system.processors - searches + _ROUNDING)


@step
def advance_clock(backend: np.void, now: float) -> None:
    elapsed = now - backend["clock"]
    searches = backend["busy"] - backend["prefetching"] + backend["waiting"]
    backend["busy_seconds"][backend["slot"]] += elapsed * backend["busy"]
    backend["search_seconds"][backend["slot"]] += elapsed * searches
    backend["clock"] = now


@step
def read_monitors(backend: np.void, system: System) -> None:
    busy = searches = 0.0
    for slot in range(READINGS):
        busy += backend["busy_seconds"][slot]
        searches += backend["search_seconds"][slot]
    backend["is_overloaded"] = busy / system.window - _ROUNDING > system.degrade_above * system.processors
    backend["budget"] = _budget(system, searches / system.window)

    slot = backend["slot"] = (backend["slot"] + 1) % READINGS
    backend["busy_seconds"][slot] = backend["search_seconds"][slot] = 0.0
    backend["next_reading"] += 1
    backend["steady_readings"] += 1


@step
def skip_steady_readings(backend: np.void, system: System, next_event: float) -> None:
    """Jump to the next event once the load has been steady for a whole window, as no reading would change."""
    interval = system.window / READINGS
    if backend["steady_readings"] > READINGS and next_event / interval > backend["next_reading"] + 1:
        backend["next_reading"] = math.floor(next_event / interval)
        backend["clock"] = (backend["next_reading"] - 1) * interval


@step
def computed_share(backend: np.void, system: System) -> float:
    """Return the share of the first waiting search's work to do, which is P/Q under overload."""
    present = backend["busy"] + backend["waiting"]
    return system.processors / present if backend["is_overloaded"] and present > system.processors else 1.0
