"""Belady's oracle: evict the entry whose next request is furthest away (Belady, 1966).

Every miss is admitted, so it is the optimum among caches that start empty and always admit. It maximises the
hits of the whole trace, history included, and not those of the measured part.

An entry is known by the position of its next request, and one that has none counts as free space. Positions
are distinct, so the cache is a bit set of them, whose largest member is found in a few steps.

The set is a tree of 32-bit words stored like a heap, with the root at index 0. A bit of a leaf is a position.
A bit of any other word says that the child below it is not empty.
"""

import math

import numpy as np
from numpy.typing import NDArray

from cachecast.sim import NEVER, Hits, Trace, declare, kernel, next_use, restart
from cachecast_live.compiled import step

Words = NDArray[np.uint32]
SHIFT = 5
WIDTH = 1 << SHIFT


@declare(
    "belady", "evicts the entry needed furthest in the future", "oracle", flush=restart, needs_history=False
)
def replay(trace: Trace, capacity: int) -> Hits:
    return belady_hits(trace.derive(next_use), capacity, False)


@kernel
def belady_hits(following: NDArray[np.int32], capacity: int, may_bypass: bool) -> Hits:
    """Replay requests given the index of the next request for the key of each."""
    hits = np.zeros(len(following), np.bool_)
    if capacity == 0:
        return hits
    # Past positions stay in the set: they are below every live one, so they are never popped.
    awaited, first_leaf = _new_position_set(len(following))
    live = 0
    for now, upcoming in enumerate(following):
        if _contains(awaited, first_leaf, now):
            hits[now] = True
            live -= 1
        elif live == capacity and not may_bypass:
            _pop_largest(awaited, first_leaf)
            live -= 1
        if upcoming != NEVER:
            _add(awaited, first_leaf, upcoming)
            live += 1
        if live > capacity:
            _pop_largest(awaited, first_leaf)
            live -= 1
    assert live == 0
    return hits


@step
def _new_position_set(limit: int) -> tuple[Words, int]:
    """Return an empty set for positions below `limit`, and the index of its first leaf."""
    first_leaf = 0
    reach = WIDTH
    while reach < limit:
        first_leaf = first_leaf * WIDTH + 1
        reach *= WIDTH
    return np.zeros(first_leaf + (limit >> SHIFT) + 1, np.uint32), first_leaf


@step
def _contains(words: Words, first_leaf: int, position: int) -> bool:
    return (words[first_leaf + (position >> SHIFT)] >> (position % WIDTH)) & 1 == 1


@step
def _add(words: Words, first_leaf: int, position: int) -> None:
    slot = first_leaf * WIDTH + position
    while slot >= 0:
        word = slot >> SHIFT
        had_members = words[word] != 0
        words[word] |= 1 << (slot % WIDTH)
        slot = -1 if had_members else word - 1


@step
def _pop_largest(words: Words, first_leaf: int) -> int:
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
