"""The online strategies (section 4), and their oracles.

Each entry has a time e at which a search is next expected to find it expired. It waits in the bucket of the
tick at which e comes within T, and is then a candidate until e has passed. After that it is dropped until its
next search. The bucket of tick t is queue `~t`.
"""

import math
from collections.abc import Callable
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from cachecast.sim import Floats, Keys, kernel
from cachecast.sim.occurrences import next_use
from cachecast.sim.preload import AHEAD, preload, upcoming
from cachecast.sim.queues import Queues, discard, drop, length, new_queues, oldest, push
from cachecast.studies.prefetch.simulator.engine import is_idle, load_lag, load_slot
from cachecast.studies.prefetch.simulator.pool import Pool, insert, preload_candidate, remove, tick_at
from cachecast.studies.prefetch.simulator.simulation import Simulation, strategy
from cachecast.studies.prefetch.simulator.site import GAP, PrefetchRules, Site, System, first_searches

_SHORTEST_GAP = 1.0


class Order(IntEnum):
    AGE = 0
    AGE_AND_DEGRADATION = 1
    LOAD = 2


def _online(name: str, description: str, order: Order) -> Callable[[type], type]:
    return strategy(name, description, "learned", {"order": order}, needs=(GAP,))


@_online("on_age", "forestalls the misses that a model expects, the stalest first", Order.AGE)
@_online("on_agedg", "is on_age, but degraded results go sooner", Order.AGE_AND_DEGRADATION)
@_online("on_load", "is on_age, but the misses of busy periods go first", Order.LOAD)
class Online:
    def __init__(self, simulation: Simulation, rules: PrefetchRules, order: Order) -> None:
        self._simulation, self._rules, self._order = simulation, rules, int(order)
        site = simulation.site
        self._expected = np.empty(site.key_count)
        self._buckets = new_queues(site.key_count, simulation.system.periods(site.extra))
        self._pool = Pool(simulation)

    def select(self, tick: int, changed: Keys) -> Keys:
        site, system, state = self._simulation.site, self._simulation.system, self._simulation.state
        self._predict_misses(changed, state.entries, site, system.ttl)
        queues = self._expected, self._buckets, self._pool.candidates, self._pool.positions
        _rebucket(changed, state.entries, state.load, *queues, system, self._rules, self._order, tick)
        return self._pool.best(tick)

    def _predict_misses(self, changed: Keys, entries: np.ndarray, site: Site, ttl: float) -> None:
        _extrapolate(changed, entries, site.seconds, site.derive(_gaps), ttl, self._expected)


@strategy("oracle_age", "is on_age with the true misses", "oracle", {"order": Order.AGE})
@strategy("oracle_agedg", "is on_agedg with the true misses", "oracle", {"order": Order.AGE_AND_DEGRADATION})
@strategy("oracle_load", "is on_load with the true misses", "oracle", {"order": Order.LOAD})
class Oracle(Online):
    """Knows when a search will next find each entry expired, and nothing else."""

    def __init__(self, simulation: Simulation, rules: PrefetchRules, order: Order) -> None:
        super().__init__(simulation, rules, order)
        self._reached = np.zeros(simulation.site.key_count, np.int32)

    def _predict_misses(self, changed: Keys, entries: np.ndarray, site: Site, ttl: float) -> None:
        _look_ahead(changed, entries, site.seconds, site.derive(next_use), self._reached, ttl, self._expected)


def _gaps(site: Site) -> NDArray[np.float32]:
    """Return the predicted gaps. As in the paper, a search of the warm-up gets its key's mean gap so far."""
    keys = site.keys[: np.searchsorted(site.seconds, 0.0)]
    repeats = (np.bincount(keys) - 1)[keys]
    elapsed = site.seconds[: len(keys)] - site.seconds[first_searches(keys)][keys]
    gaps = site.columns[GAP].copy()
    gaps[: len(keys)] = np.where(repeats > 0, elapsed / np.maximum(repeats, 1), np.inf)
    return np.maximum(gaps, _SHORTEST_GAP)


@kernel
def _extrapolate(
    changed: Keys,
    entries: np.ndarray,
    seconds: Floats,
    gaps: NDArray[np.float32],
    ttl: float,
    expected: Floats,
) -> None:
    """Set e = l + k × n, where l is the latest search, n is the gap, and k ≥ 1 just passes the expiry."""
    for index, key in enumerate(changed):
        preload(entries, upcoming(changed, index, AHEAD))
        latest, gap = seconds[entries[key]["latest"]], gaps[entries[key]["latest"]]
        life_left = max(0.0, entries[key]["computed"] + ttl - latest)
        expected[key] = latest + (np.floor(life_left / gap) + 1) * gap


@kernel
def _look_ahead(
    changed: Keys,
    entries: np.ndarray,
    seconds: Floats,
    next_searches: Keys,
    reached: Keys,
    ttl: float,
    expected: Floats,
) -> None:
    """Set e to the true next miss. Expiry only moves forward, so each key's scan resumes where it stopped."""
    for index, key in enumerate(changed):
        preload(entries, upcoming(changed, index, AHEAD))
        preload(reached, upcoming(changed, index, AHEAD))
        search = max(reached[key], next_searches[entries[key]["latest"]])
        while search < len(seconds) and seconds[search] - entries[key]["computed"] <= ttl:
            search = next_searches[search]
        reached[key] = search
        expected[key] = seconds[search] if search < len(seconds) else math.inf


@kernel
def _rebucket(
    changed: Keys,
    entries: np.ndarray,
    load: np.ndarray,
    expected: Floats,
    buckets: Queues,
    candidates: np.ndarray,
    positions: Keys,
    system: System,
    rules: PrefetchRules,
    order: int,
    tick: int,
) -> None:
    """Move each changed entry to its new bucket, then select the bucket that is now due."""
    for index, key in enumerate(changed):
        preload(buckets, upcoming(changed, index, AHEAD))
        preload_candidate(candidates, positions, changed, index)
        discard(buckets, key)
        remove(candidates, positions, key)
        entry = entries[key]
        if is_idle(entry) and entry["unused"] < rules.max_unused and expected[key] > tick * system.period:
            opens = max(expected[key] - system.ttl, entry["computed"] + rules.min_age)
            bucket = max(tick, tick_at(opens, system.period))
            if bucket < len(buckets) - len(entries):
                push(buckets, ~bucket, key)
    while length(buckets, ~tick):
        key = oldest(buckets, ~tick)
        drop(buckets, key)
        candidate = insert(candidates, positions, key)
        candidate["opens"], candidate["closes"] = tick, tick_at(expected[key], system.period)
        entry = entries[key]
        if order == Order.LOAD:
            slot = load_slot(system, expected[key] - load_lag(system))
            candidate["base"] = np.float64(entry["work"]) * load[slot]
        else:
            # The weight is (time − u) × f, and that times (1 + d) if degradation counts.
            factor = 1.0 + entry["degradation"] if order == Order.AGE_AND_DEGRADATION else 1.0
            candidate["slope"] = entry["searches"] * factor
            candidate["base"] = -entry["computed"] * candidate["slope"]
