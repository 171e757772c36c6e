"""A tournament tree that finds the slot with the lowest value. Of equal values, the earlier tick is lower."""

import numpy as np
from numpy.typing import NDArray

from cachecast_live.compiled import short_kernel

Tournament = NDArray[np.float64]
"""Each node's row has the value, tick and slot of the lowest leaf below it. Node n has the children 2n and 2n
+ 1, and the second half of the rows are the slots. An empty slot's value is infinite."""
VALUE, TICK, SLOT = range(3)
MAX_LOG_WAIT = 128.0
"""mldc's priority is a segment's number minus the logarithm of the predicted wait divided by this."""


def new_tournament(slots: int) -> Tournament:
    tree = np.full((2 * max(1, slots), 3), np.inf)
    set_value(tree, 0, np.inf, 0)  # This compiles it before the first search.
    return tree


def lowest(tree: Tournament) -> int:
    return int(tree[1, SLOT])


@short_kernel
def set_value(tree: Tournament, slot: int, value: float, tick: int) -> None:
    node = len(tree) // 2 + slot
    tree[node, VALUE], tree[node, TICK], tree[node, SLOT] = value, tick, slot
    while node > 1:
        other = node ^ 1
        if (tree[other, VALUE], tree[other, TICK]) < (tree[node, VALUE], tree[node, TICK]):
            node = other
        if tree[node // 2, SLOT] == tree[node, SLOT] != slot:
            break
        for field in range(3):
            tree[node // 2, field] = tree[node, field]
        node //= 2
