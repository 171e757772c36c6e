"""The baseline: refresh by age × temperature, as section 5 reads Cambazoglu and others (2010).

Entries are kept in a grid of buckets. The row is the temperature, ⌊log2 f⌋, and the column is the period in
which the entry was computed. Bucket b is queue `~b`.
"""

import math

import numpy as np

from cachecast.sim import Keys, kernel, step
from cachecast.sim.preload import AHEAD, preload, upcoming
from cachecast.sim.queues import NEWER, Queues, discard, length, new_queues, push
from cachecast.studies.prefetch.simulator.engine import is_idle
from cachecast.studies.prefetch.simulator.simulation import Simulation, strategy
from cachecast.studies.prefetch.simulator.site import PrefetchRules, System

_MAX_PERIODS_BACK = 100_000
"""Older entries share a bucket, so that a stray date in the log costs no memory."""


@strategy("age_temp", "refreshes the oldest and most frequent results first", "dynamic")
class AgeTemperature:
    def __init__(self, simulation: Simulation, rules: PrefetchRules) -> None:
        self._simulation, self._rules = simulation, rules
        site, system = simulation.site, simulation.system
        self._back = min(math.ceil(-site.seconds[:1].min(initial=0.0) / system.period), _MAX_PERIODS_BACK)
        self._ages = self._back + system.periods(site.extra)
        temperatures = len(site.keys).bit_length()
        self._buckets = new_queues(site.key_count, temperatures * self._ages)
        self._oldest = np.full(temperatures, self._ages)
        """For each temperature, the buckets before this column are empty."""

    def select(self, tick: int, changed: Keys) -> Keys:
        system = self._simulation.system
        grid = self._simulation.state.entries, self._buckets, self._oldest, self._ages, self._back
        _rebucket(changed, *grid, system.period)
        return _select(*grid, system, self._rules, tick, system.period_work)


@kernel
def _rebucket(
    changed: Keys,
    entries: np.ndarray,
    buckets: Queues,
    oldest: np.ndarray,
    ages: int,
    back: int,
    period: float,
) -> None:
    for index, key in enumerate(changed):
        preload(entries, upcoming(changed, index, AHEAD))
        preload(buckets, upcoming(changed, index, AHEAD))
        discard(buckets, key)
        if is_idle(entries[key]):
            temperature = int(math.log2(entries[key]["searches"]))
            column = max(0, math.floor(entries[key]["computed"] / period) + back)
            push(buckets, ~(temperature * ages + column), key)
            oldest[temperature] = min(oldest[temperature], column)


@kernel
def _select(
    entries: np.ndarray,
    buckets: Queues,
    oldest: np.ndarray,
    ages: int,
    back: int,
    system: System,
    rules: PrefetchRules,
    tick: int,
    room: float,
) -> Keys:
    """Walk the buckets by falling age × temperature, and put the expired entries ahead of the others."""
    now, limit = tick * system.period, min(rules.candidates, len(entries))
    end = math.floor((now - rules.min_age) / system.period) + back + 1
    queue, fresh = np.empty(limit, np.int32), np.empty(limit, np.int32)
    expired_count, fresh_count, spare = 0, 0, system.processors
    columns = np.empty_like(oldest)
    for temperature in range(len(oldest)):
        row = temperature * ages
        columns[temperature] = oldest[temperature] = _next_nonempty(buckets, row, oldest[temperature], end)

    while expired_count + fresh_count < limit and spare > 0:
        temperature = _best_temperature(columns, end, tick + back)
        if temperature < 0:
            break
        row = temperature * ages
        key = buckets[~(row + columns[temperature]), NEWER]
        while key >= 0 and expired_count + fresh_count < limit and spare > 0:
            age = now - entries[key]["computed"]
            if age >= rules.min_age and age > system.ttl:
                queue[expired_count] = key
                expired_count += 1
                if room <= 0:
                    spare -= 1
                room -= entries[key]["work"]
            elif age >= rules.min_age:
                fresh[fresh_count] = key
                fresh_count += 1
            key = buckets[key, NEWER]
        columns[temperature] = _next_nonempty(buckets, row, columns[temperature] + 1, end)

    for index in range(fresh_count):
        queue[expired_count + index] = fresh[index]
    return queue[: expired_count + fresh_count]


@step
def _next_nonempty(buckets: Queues, row: int, column: int, end: int) -> int:
    while column < end and length(buckets, ~(row + column)) == 0:
        column += 1
    return column


@step
def _best_temperature(columns: np.ndarray, end: int, present: int) -> int:
    """Return the row whose next bucket has the most age × temperature, or -1. The hotter wins a tie."""
    best, most = -1, 0
    for temperature in range(len(columns)):
        weight = (present - columns[temperature]) * temperature
        if columns[temperature] < end and weight >= most:
            best, most = temperature, weight
    return best
