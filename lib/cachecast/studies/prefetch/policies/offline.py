"""The offline strategies (section 3): prefetch what was searched for in the T after this time yesterday."""

from enum import IntEnum

import numpy as np

from cachecast.sim import Floats, Keys, kernel
from cachecast.sim.preload import AHEAD, preload, upcoming
from cachecast.studies.prefetch.simulator import pool
from cachecast.studies.prefetch.simulator.engine import is_idle, load_slot
from cachecast.studies.prefetch.simulator.pool import Pool
from cachecast.studies.prefetch.simulator.simulation import Simulation, strategy
from cachecast.studies.prefetch.simulator.site import DAY, PrefetchRules, System


class Weight(IntEnum):
    FREQUENCY = 0
    VOLUME = 1
    TIME = 2


@strategy("off_freq", "repeats yesterday, the most frequent first", "dynamic", {"weight": Weight.FREQUENCY})
@strategy("off_vol", "repeats yesterday, the busiest periods first", "dynamic", {"weight": Weight.VOLUME})
@strategy("off_time", "repeats yesterday, the soonest searches first", "dynamic", {"weight": Weight.TIME})
class Offline:
    """Slides a window over yesterday's log. A search adds to its key's weight while it is in the window."""

    def __init__(self, simulation: Simulation, rules: PrefetchRules, weight: Weight) -> None:
        self._simulation, self._min_age, self._weight = simulation, rules.min_age, int(weight)
        self._pool = Pool(simulation)
        self._in_window = np.zeros(simulation.site.key_count, np.int32)
        self._start = self._end = int(simulation.site.seconds.searchsorted(-DAY))

    def select(self, tick: int, changed: Keys) -> Keys:
        site, system, state = self._simulation.site, self._simulation.system, self._simulation.state
        now = tick * system.period
        yesterday = now - DAY
        start, end = site.seconds.searchsorted([yesterday, min(yesterday + system.ttl, now)])
        arrays = self._pool.candidates, self._pool.positions
        for first, stop, sign in ((self._end, end, 1), (self._start, start, -1)):
            searches = site.keys[first:stop], site.seconds[first:stop]
            _update_weights(*searches, sign, self._in_window, *arrays, state.load, system, self._weight)
        for keys in (site.keys[self._end : end], changed):
            _set_opening_ticks(keys, state.entries, *arrays, self._min_age, system.period)
        self._start, self._end = start, end
        return self._pool.best(tick)


@kernel
def _update_weights(
    keys: Keys,
    seconds: Floats,
    sign: int,
    in_window: Keys,
    candidates: np.ndarray,
    positions: Keys,
    load: np.ndarray,
    system: System,
    weight: int,
) -> None:
    for search, key in enumerate(keys):
        preload(in_window, upcoming(keys, search, AHEAD))
        pool.preload_candidate(candidates, positions, keys, search)
        in_window[key] += sign
        if in_window[key] == 0:
            pool.remove(candidates, positions, key)
            continue
        candidate = pool.insert(candidates, positions, key)
        if weight == Weight.FREQUENCY:
            candidate["base"] += sign
        elif weight == Weight.VOLUME:
            candidate["base"] += sign * load[load_slot(system, seconds[search])]
        else:
            candidate["base"] += sign * (system.ttl - DAY - seconds[search])
            candidate["slope"] = in_window[key]


@kernel
def _set_opening_ticks(
    keys: Keys, entries: np.ndarray, candidates: np.ndarray, positions: Keys, min_age: float, period: float
) -> None:
    """Open each candidate once its entry is R old, which is all that these strategies know of the cache."""
    for index, key in enumerate(keys):
        preload(entries, upcoming(keys, index, AHEAD))
        pool.preload_candidate(candidates, positions, keys, index)
        if positions[key] != pool.ABSENT:
            entry = entries[key]
            opens = pool.tick_at(entry["computed"] + min_age, period) if is_idle(entry) else pool.NEVER
            candidates[positions[key]]["opens"] = opens
