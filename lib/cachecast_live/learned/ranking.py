"""The lowest of a fixed number of slots, as a tournament. The earlier tick loses a tie."""

import numpy as np
from numpy.typing import NDArray

from cachecast_live.compiled import brief

Ranking = NDArray[np.float64]
"""A row for each node: the value, tick and slot of the lowest below it. Node n has the children 2n and
2n + 1, and the second half are the slots. An empty slot's value is infinite."""
VALUE, TICK, SLOT = range(3)
LONGEST_LOG_WAIT = 128.0
"""mldc's value is a segment's number, less the logarithm of a predicted wait over this."""


def new_ranking(slots: int) -> Ranking:
    ranking = np.full((2 * max(1, slots), 3), np.inf)
    rank(ranking, 0, np.inf, 0)  # So that it is compiled before the first search.
    return ranking


def lowest(ranking: Ranking) -> int:
    return int(ranking[1, SLOT])


@brief
def rank(ranking: Ranking, slot: int, value: float, tick: int) -> None:
    node = len(ranking) // 2 + slot
    ranking[node, VALUE], ranking[node, TICK], ranking[node, SLOT] = value, tick, slot
    while node > 1:
        other = node ^ 1
        if (ranking[other, VALUE], ranking[other, TICK]) < (ranking[node, VALUE], ranking[node, TICK]):
            node = other
        if ranking[node // 2, SLOT] == ranking[node, SLOT] != slot:
            break
        for field in range(3):
            ranking[node // 2, field] = ranking[node, field]
        node //= 2
