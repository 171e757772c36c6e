"""The online strategies (section 4), and their oracles.

Each entry waits in the bucket of e, the time at which a search is next expected to find it expired. A
bucket is selected once it is within T of the present, and its entries stay selected until e has passed.
The bucket of tick t is queue `~t`.
"""

import math
from enum import IntEnum
from functools import partial

import numpy as np
from numpy.typing import NDArray

from cachecast.sim import Floats, Keys, kernel, step
from cachecast.sim.memory import AHEAD, preload, upcoming
from cachecast.sim.occurrences import next_use
from cachecast.sim.queues import Queues, discard, drop, length, new_queues, oldest, push
from cachecast.studies.prefetch.simulator.engine import is_idle, load_lag, load_slot
from cachecast.studies.prefetch.simulator.pool import Pool, admit, dismiss, preload_candidate, tick_at
from cachecast.studies.prefetch.simulator.simulation import Simulation, strategy
from cachecast.studies.prefetch.simulator.site import GAP, PrefetchRules, Site, System, first_searches

_SHORTEST_GAP = 1.0


class Order(IntEnum):
    AGE = 0
    DEGRADATION = 1
    """As well as age."""
    LOAD = 2


_online = partial(strategy, kind="learned", needs=(GAP,))


@_online(
    "on_age", "forestalls the misses that a model expects, the stalest first", fixed={"order": Order.AGE}
)
@_online("on_agedg", "is on_age, but degraded results go sooner", fixed={"order": Order.DEGRADATION})
@_online("on_load", "is on_age, but the misses of busy periods go first", fixed={"order": Order.LOAD})
class Online:
    def __init__(self, simulation: Simulation, rules: PrefetchRules, order: Order) -> None:
        self._simulation, self._rules, self._order = simulation, rules, int(order)
        site = simulation.site
        self._expected = np.empty(site.key_count)
        self._buckets = new_queues(site.key_count, simulation.system.periods(site.extra))
        self._pool = Pool(simulation)

    def select(self, tick: int, changed: Keys) -> Keys:
        state, pool = self._simulation.state, self._pool
        self._expect(changed)
        structures = self._expected, self._buckets, pool.candidates, pool.places
        _move(
            changed,
            state.entries,
            state.load,
            *structures,
            self._simulation.system,
            self._rules,
            self._order,
            tick,
        )
        return pool.best(tick)

    def _expect(self, changed: Keys) -> None:
        site, entries = self._simulation.site, self._simulation.state.entries
        _extrapolate(
            changed, entries, site.seconds, site.derive(_gaps), self._simulation.system.ttl, self._expected
        )


@strategy("oracle_age", "is on_age with the true misses", "oracle", {"order": Order.AGE})
@strategy("oracle_agedg", "is on_agedg with the true misses", "oracle", {"order": Order.DEGRADATION})
@strategy("oracle_load", "is on_load with the true misses", "oracle", {"order": Order.LOAD})
class Oracle(Online):
    """Knows when a search will next find each entry expired, and nothing else."""

    def __init__(self, simulation: Simulation, rules: PrefetchRules, order: Order) -> None:
        super().__init__(simulation, rules, order)
        self._reached = np.zeros(simulation.site.key_count, np.int32)

    def _expect(self, changed: Keys) -> None:
        site, entries = self._simulation.site, self._simulation.state.entries
        future = site.seconds, site.derive(next_use), self._reached
        _look_ahead(changed, entries, *future, self._simulation.system.ttl, self._expected)


def _gaps(site: Site) -> NDArray[np.float32]:
    """The model's gaps. As in the paper, searches of the warm-up get their key's mean gap, if it has one."""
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
    """e = l + k × n, for the least k from 1 that puts it past the entry's expiry."""
    for place, key in enumerate(changed):
        preload(entries, upcoming(changed, place, AHEAD))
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
    """Expiry only moves forward, so each key's walk through its searches resumes where it stopped."""
    for place, key in enumerate(changed):
        preload(entries, upcoming(changed, place, AHEAD))
        preload(reached, upcoming(changed, place, AHEAD))
        search = max(reached[key], next_searches[entries[key]["latest"]])
        while search < len(seconds) and seconds[search] - entries[key]["computed"] <= ttl:
            search = next_searches[search]
        reached[key] = search
        expected[key] = seconds[search] if search < len(seconds) else math.inf


@kernel
def _move(
    changed: Keys,
    entries: np.ndarray,
    load: np.ndarray,
    expected: Floats,
    buckets: Queues,
    candidates: np.ndarray,
    places: Keys,
    system: System,
    rules: PrefetchRules,
    order: int,
    tick: int,
) -> None:
    """Move each changed entry to its new bucket, then select the bucket that is now due."""
    for place, key in enumerate(changed):
        preload(buckets, upcoming(changed, place, AHEAD))
        preload_candidate(candidates, places, changed, place)
        discard(buckets, key)
        dismiss(candidates, places, key)
        entry = entries[key]
        if is_idle(entry) and entry["unused"] < rules.max_unused and expected[key] > tick * system.period:
            opens = max(expected[key] - system.ttl, entry["computed"] + rules.min_age)
            bucket = max(tick, tick_at(opens, system.period))
            if bucket < len(buckets) - len(entries):
                push(buckets, ~bucket, key)
    while length(buckets, ~tick):
        key = oldest(buckets, ~tick)
        drop(buckets, key)
        candidate = admit(candidates, places, key)
        candidate["opens"], candidate["closes"] = tick, tick_at(expected[key], system.period)
        if order == Order.LOAD:
            slot = load_slot(system, expected[key] - load_lag(system))
            candidate["base"] = np.float64(entries[key]["work"]) * load[slot]
        else:
            _weigh_by_age(candidate, entries[key], order == Order.DEGRADATION)


@step
def _weigh_by_age(candidate: np.void, entry: np.void, with_degradation: bool) -> None:
    """w = (time − u) × f, and × (1 + d) if asked."""
    candidate["slope"] = entry["searches"] * (1.0 + with_degradation * entry["degradation"])
    candidate["base"] = -entry["computed"] * candidate["slope"]
