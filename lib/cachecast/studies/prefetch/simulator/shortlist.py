"""Order the candidates for prefetching, without sorting the many that a period has no room for."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from cachecast.sim import Keys, kernel, step
from cachecast.studies.prefetch.simulator.simulation import Simulation

Ranks = NDArray[np.int64]
Gather = Callable[[int, Ranks], int]
"""Such a function writes the ranks that reach a floor, and returns how many there are."""

_KEY_BITS = 32
_LAST_KEY = 2**31 - 1
_DOUBLING = 2 ** (_KEY_BITS + 23)
"""Doubling a weight adds this to its rank."""
_DEPTH = 2
"""The floor is set so that about this many queues' worth of candidates lie above it."""


@step
def rank_of(weight: float, key: int) -> int:
    """Return a number that sorts by weight, in single precision. The key seen first wins a tie."""
    return int((np.int64(np.float32(weight).view(np.int32)) << _KEY_BITS) | (_LAST_KEY - key))


class Shortlist:
    """Sorts only the candidates above a floor, which it lowers if they are too few to fill the queue."""

    def __init__(self, simulation: Simulation, periods: int = 1) -> None:
        self._work = simulation.site.costs
        self._room = periods * simulation.system.period_work, simulation.system.processors
        self._ranks = np.empty(len(self._work), np.int64)
        self._floor = 0

    def best(self, gather: Gather) -> Keys:
        drop = _DOUBLING // 8
        while True:
            ranks = self._ranks[: gather(self._floor, self._ranks)]
            ranks.sort()
            queue = _take(ranks, self._work, *self._room)
            if len(queue) < len(ranks) or self._floor == 0:
                break
            self._floor, drop = max(0, self._floor - drop), 4 * drop
        if len(ranks) > _DEPTH * len(queue):
            self._floor = int(ranks[-_DEPTH * len(queue)])
        elif len(ranks) < (_DEPTH - 0.5) * len(queue):
            self._floor = max(0, self._floor - _DOUBLING // 16)
        return queue


@kernel
def _take(ranks: Ranks, work: NDArray[np.float32], room: float, spare: int) -> Keys:
    """Return the keys of the highest ranks until their work fills `room`, and then `spare` more."""
    queue = np.empty(len(ranks), np.int32)
    count = 0
    while count < len(ranks) and spare > 0:
        queue[count] = _LAST_KEY - (ranks[len(ranks) - 1 - count] & _LAST_KEY)
        if room <= 0:
            spare -= 1
        room -= work[queue[count]]
        count += 1
    return queue[:count]
