"""Drive the event loop: a warm-up with no prefetching, then one selection after another."""

import copy
import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from cachecast.sim import Floats, Keys, Policy, declare, grid
from cachecast.sim.heap import Heap, new_heap
from cachecast.studies.prefetch.settings import Prefetch
from cachecast.studies.prefetch.simulator import engine
from cachecast.studies.prefetch.simulator.backend import JOB, idle_backend
from cachecast.studies.prefetch.simulator.site import PrefetchRules, Site, System

NO_KEYS = np.empty(0, np.int32)


class Selector(Protocol):
    def select(self, tick: int, changed: Keys) -> Keys:
        """Return the prefetch queue for period number `tick`, best first.

        `changed` holds the keys whose entries have changed since the last call, or during the warm-up.
        """


class State(NamedTuple):
    backend: np.ndarray
    jobs: np.ndarray
    waiting: Keys
    entries: np.ndarray
    changed: Keys
    load: np.ndarray
    """The number of misses in each period, indexed by `engine.load_slot`."""
    answers: np.ndarray
    """The answer to each measured search."""
    counts: np.ndarray
    """The counts of prefetches in each measured hour."""


class Simulation:
    """A new simulation has already replayed the warm-up, and stands at time 0."""

    def __init__(self, site: Site, system: System) -> None:
        self.site, self.system = site, system
        entries = np.zeros(site.key_count, engine.ENTRY)
        entries["computed"], entries["work"] = -math.inf, site.costs
        self.state = State(
            idle_backend(system, site.seconds[:1].min(initial=0.0)),
            np.array([(0, 0, 0, index) for index in range(system.processors)], JOB),
            np.zeros(len(site.keys), np.int32),
            entries,
            np.zeros(site.key_count, np.int32),
            np.zeros(engine.load_slot(system, site.extra.end) + 1, np.int64),
            np.zeros(len(site.keys) - site.history_end, engine.ANSWER),
            np.zeros(site.extra.hours + 1, engine.PREFETCH_COUNTS),
        )
        self._running = new_heap(system.processors)
        """A heap of the busy processors, ordered by the time at which they finish."""
        self._advance(0.0)

    def run_copy(self, policy: Policy, rules: PrefetchRules) -> "Simulation":
        """Run a copy of this simulation to the end, so that several strategies can share one warm-up."""
        simulation = copy.copy(self)
        simulation.state = State(*map(_fast_copy, self.state))
        simulation._running = Heap(*map(_fast_copy, self._running))
        if selector := policy.replay(simulation, rules):
            for _ in simulation.periods(selector, rules.min_age):
                pass
        simulation.finish()
        return simulation

    def periods(self, selector: Selector, min_age: float) -> Iterator[tuple[Keys, Floats]]:
        """Prefetch to the end of the log. Yield each queue, and the start time of each of its keys or NaN."""
        backend = self.state.backend[0]
        for tick in range(self.system.periods(self.site.extra)):
            changed = self.state.changed[: backend["changes"]]
            changed.sort()  # Entries are read faster in the order of their addresses.
            queue = selector.select(tick, changed)
            self.state.entries["is_changed"][changed] = False
            backend["changes"] = 0
            until = min((tick + 1) * self.system.period, self.site.extra.end)
            yield queue, self._advance(until, queue, min_age)

    def finish(self) -> None:
        """Answer every search that is left, with no more prefetching."""
        self._advance(math.inf)
        engine.count_unserved(self.state.entries, self.state.counts, self.site.extra, self.system.ttl)

    def _advance(self, until: float, queue: Keys = NO_KEYS, min_age: float = 0.0) -> Floats:
        site, started = self.site, np.full(len(queue), np.nan)
        state = (*self.state, self._running)
        engine.advance(
            site.keys, site.seconds, site.extra, self.system, state, queue, started, min_age, until
        )
        return started


def _fast_copy(array: np.ndarray) -> np.ndarray:
    """Copy an array as bytes, which NumPy does many times faster than it copies records."""
    return array.view(np.uint8).copy().view(array.dtype)


strategy = partial(declare, grid_from=lambda settings: grid(min_age_share=settings[Prefetch].min_age_shares))
"""This declares a policy that prefetches. Every point of its grid is reported, and none is chosen."""
