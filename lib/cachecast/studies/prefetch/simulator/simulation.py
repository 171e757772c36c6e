"""Drive the event loop: a warm-up with no prefetching, then one selection after another."""

import copy
import math
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from cachecast.studies.prefetch.simulator import engine
from cachecast.studies.prefetch.simulator.backend import JOB, idle_backend
from cachecast.studies.prefetch.simulator.site import Keys, Seconds, Site, System

NO_KEYS = np.empty(0, np.int32)


class Selector(Protocol):
    def select(self, tick: int, changed: Keys) -> Keys:
        """The prefetch queue for period number `tick`, best first.

        `changed` holds the keys whose entries have changed since the last call, or ever.
        """


class State(NamedTuple):
    backend: np.ndarray
    jobs: np.ndarray
    waiting: Keys
    entries: np.ndarray
    changed: Keys
    load: np.ndarray
    """Misses in each period: see `engine.load_slot`."""
    answers: np.ndarray
    """One for each measured search."""
    counts: np.ndarray
    """Of prefetches, for each measured hour."""


class Simulation:
    """Starts at time 0, with the searches before it behind it. `fork` spares repeating those."""

    def __init__(self, site: Site, system: System) -> None:
        self.site, self.system = site, system
        entries = np.zeros(len(site.work), engine.ENTRY)
        entries["computed"], entries["work"] = -math.inf, site.work
        self.state = State(
            idle_backend(system, site.seconds[:1].min(initial=0.0)),
            np.zeros(system.processors, JOB),
            np.zeros(len(site.keys), np.int32),
            entries,
            np.zeros(len(site.work), np.int32),
            np.zeros(engine.load_slot(system, site.span.end) + 1, np.int64),
            np.zeros(len(site.keys) - site.first_measured, engine.ANSWER),
            np.zeros(site.span.hours + 1, engine.PREFETCH_COUNTS),
        )
        self._advance(0.0)

    def fork(self) -> "Simulation":
        twin = copy.copy(self)
        # NumPy copies bytes many times faster than it copies records.
        twin.state = State(*(array.view(np.uint8).copy().view(array.dtype) for array in self.state))
        return twin

    def periods(self, selector: Selector, min_age: float) -> Iterator[tuple[Keys, Seconds]]:
        """Prefetch to the end of the log. Yields each queue, and when each key of it was started or NaN."""
        backend = self.state.backend[0]
        for tick in range(self.system.periods(self.site.span)):
            changed = self.state.changed[: backend["changes"]]
            changed.sort()  # Memory is faster in order.
            queue = selector.select(tick, changed)
            engine.forget_changes(self.state.entries, changed)
            backend["changes"] = 0
            until = min((tick + 1) * self.system.period, self.site.span.end)
            yield queue, self._advance(until, queue, min_age)

    def finish(self) -> None:
        """Answer every search that is left, with no more prefetching."""
        self._advance(math.inf)
        engine.settle(self.state.entries, self.state.counts, self.site.span, self.system.ttl)

    def _advance(self, until: float, queue: Keys = NO_KEYS, min_age: float = 0.0) -> Seconds:
        site, started = self.site, np.full(len(queue), np.nan)
        state = tuple(self.state)
        engine.advance(site.keys, site.seconds, site.span, self.system, state, queue, started, min_age, until)
        return started
