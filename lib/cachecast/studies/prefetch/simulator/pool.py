"""The selected candidates, packed so that weighing them all is one pass over memory.

A candidate weighs `base + slope × time`, and may be prefetched from the tick at which it opens to the
one before it closes.
"""

import math

import numpy as np

from cachecast.sim import Keys, kernel, step
from cachecast.sim.memory import AHEAD, preload, upcoming
from cachecast.studies.prefetch.simulator.shortlist import Ranks, Shortlist, rank_of
from cachecast.studies.prefetch.simulator.simulation import Simulation

CANDIDATE = np.dtype([("base", "f8"), ("slope", "f4"), ("key", "i4"), ("opens", "i4"), ("closes", "i4")])
NEVER = 2**31 - 1
ABSENT = -1

_SWEEP_TICKS = 16


class Pool:
    def __init__(self, simulation: Simulation) -> None:
        keys = simulation.site.key_count
        self.candidates = np.empty(keys, CANDIDATE)
        self.places = np.full(keys + 1, ABSENT, np.int32)
        """Where each key is in `candidates`; last of all, how many there are."""
        self.places[-1] = 0
        self._period = simulation.system.period
        self._shortlist = Shortlist(simulation)

    def best(self, tick: int) -> Keys:
        if tick % _SWEEP_TICKS == 0:
            _dismiss_closed(self.candidates, self.places, tick)
        now = tick * self._period
        return self._shortlist.best(
            lambda floor, ranks: _gather(self.candidates, self.places[-1], tick, now, floor, ranks)
        )


@step
def tick_at(time: float, period: float) -> int:
    """The first tick at or after a time."""
    return math.ceil(max(-1.0, min(time / period, NEVER)))


@step
def admit(candidates: np.ndarray, places: Keys, key: int) -> np.void:
    """A key's record, which is blank if the key was absent."""
    if places[key] == ABSENT:
        places[key] = places[-1]
        places[-1] += 1
        added = candidates[places[key]]
        added["key"], added["base"], added["slope"], added["closes"] = key, 0.0, 0.0, NEVER
    return candidates[places[key]]


@step
def dismiss(candidates: np.ndarray, places: Keys, key: int) -> None:
    place = places[key]
    if place != ABSENT:
        places[-1] -= 1
        candidates[place] = candidates[places[-1]]
        places[candidates[place]["key"]] = place
        places[key] = ABSENT


@step
def preload_candidate(candidates: np.ndarray, places: Keys, keys: Keys, place: int) -> None:
    preload(places, upcoming(keys, place, 2 * AHEAD))
    preload(candidates, places[upcoming(keys, place, AHEAD)])


@kernel
def _gather(candidates: np.ndarray, size: int, tick: int, now: float, floor: int, ranks: Ranks) -> int:
    count = 0
    for place in range(size):
        preload(candidates, place + 8 * AHEAD)
        candidate = candidates[place]
        rank = rank_of(max(candidate["base"] + candidate["slope"] * now, 0.0), candidate["key"])
        ranks[np.uint32(count)] = rank
        count += (rank >= floor) & (candidate["opens"] <= tick) & (tick < candidate["closes"])
    return count


@kernel
def _dismiss_closed(candidates: np.ndarray, places: Keys, tick: int) -> None:
    for place in range(places[-1] - 1, -1, -1):
        if candidates[place]["closes"] <= tick:
            dismiss(candidates, places, candidates[place]["key"])
