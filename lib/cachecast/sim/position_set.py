"""A set of trace positions that finds its largest member in a few steps.

It is a tree of 32-bit words stored like a heap, with the root at index 0. A bit of a leaf is a
position; a bit of any other word says that the child below it is not empty.
"""

import math

import numpy as np
from numpy.typing import NDArray

from cachecast_live.compiled import step

Words = NDArray[np.uint32]
SHIFT = 5
WIDTH = 1 << SHIFT


@step
def new_position_set(limit: int) -> tuple[Words, int]:
    """Return an empty set for positions below `limit`, and the index of its first leaf."""
    first_leaf = 0
    reach = WIDTH
    while reach < limit:
        first_leaf = first_leaf * WIDTH + 1
        reach *= WIDTH
    return np.zeros(first_leaf + (limit >> SHIFT) + 1, np.uint32), first_leaf


@step
def contains(words: Words, first_leaf: int, position: int) -> bool:
    return (words[first_leaf + (position >> SHIFT)] >> (position % WIDTH)) & 1 == 1


@step
def add(words: Words, first_leaf: int, position: int) -> None:
    slot = first_leaf * WIDTH + position
    while slot >= 0:
        word = slot >> SHIFT
        had_members = words[word] != 0
        words[word] |= 1 << (slot % WIDTH)
        slot = -1 if had_members else word - 1


@step
def pop_largest(words: Words, first_leaf: int) -> int:
    """Remove and return the largest member of a set that is not empty."""
    slot = _highest_bit(words[0])
    while slot >> SHIFT < first_leaf:
        slot = (slot + 1) * WIDTH + _highest_bit(words[slot + 1])
    position = slot - first_leaf * WIDTH
    while slot >= 0:
        word = slot >> SHIFT
        words[word] ^= 1 << (slot % WIDTH)
        slot = -1 if words[word] != 0 else word - 1
    return position


@step
def _highest_bit(word: int) -> int:
    return math.frexp(float(word))[1] - 1
