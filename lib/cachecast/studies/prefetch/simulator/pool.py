"""The candidates for prefetching, packed into one array so that ranking them is one pass over memory.

A candidate's weight is `base + slope × time`. It may be prefetched at the ticks in `range(opens, closes)`.
"""

import math

import numpy as np

from cachecast.sim import Keys, kernel, step
from cachecast.sim.preload import AHEAD, preload, upcoming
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
        self.positions = np.full(keys + 1, ABSENT, np.int32)
        """Each key's index in `candidates`. The extra last element is the number of candidates."""
        self.positions[-1] = 0
        self._period = simulation.system.period
        self._shortlist = Shortlist(simulation)

    def best(self, tick: int) -> Keys:
        if tick % _SWEEP_TICKS == 0:
            _remove_closed(self.candidates, self.positions, tick)
        now = tick * self._period
        return self._shortlist.best(
            lambda floor, ranks: _gather(self.candidates, self.positions[-1], tick, now, floor, ranks)
        )


@step
def tick_at(time: float, period: float) -> int:
    """Return the first tick at or after a time."""
    return math.ceil(max(-1.0, min(time / period, NEVER)))


@step
def insert(candidates: np.ndarray, positions: Keys, key: int) -> np.void:
    """Return a key's record, after adding a blank one if the key was absent."""
    if positions[key] == ABSENT:
        positions[key] = positions[-1]
        positions[-1] += 1
        added = candidates[positions[key]]
        added["key"], added["base"], added["slope"], added["closes"] = key, 0.0, 0.0, NEVER
    return candidates[positions[key]]


@step
def remove(candidates: np.ndarray, positions: Keys, key: int) -> None:
    index = positions[key]
    if index != ABSENT:
        positions[-1] -= 1
        candidates[index] = candidates[positions[-1]]
        positions[candidates[index]["key"]] = index
        positions[key] = ABSENT


@step
def preload_candidate(candidates: np.ndarray, positions: Keys, keys: Keys, index: int) -> None:
    preload(positions, upcoming(keys, index, 2 * AHEAD))
    preload(candidates, positions[upcoming(keys, index, AHEAD)])


@kernel
def _gather(candidates: np.ndarray, size: int, tick: int, now: float, floor: int, ranks: Ranks) -> int:
    count = 0
    for index in range(size):
        preload(candidates, index + 8 * AHEAD)
        candidate = candidates[index]
        rank = rank_of(max(candidate["base"] + candidate["slope"] * now, 0.0), candidate["key"])
        ranks[np.uint32(count)] = rank
        count += (rank >= floor) & (candidate["opens"] <= tick) & (tick < candidate["closes"])
    return count


@kernel
def _remove_closed(candidates: np.ndarray, positions: Keys, tick: int) -> None:
    for index in range(positions[-1] - 1, -1, -1):
        if candidates[index]["closes"] <= tick:
            remove(candidates, positions, candidates[index]["key"])
