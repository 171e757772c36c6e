"""A count-min sketch of recent popularity, with the dimensions of Caffeine's.

There are 16 counters per cache entry, rounded up to a power of two, and each stops at 15. A key has
four of them, one in each quarter of a block of 128. Here a counter takes a byte.
"""

import numpy as np
from numpy.typing import NDArray

from cachecast.sim.preload import preload
from cachecast_live.compiled import step

Sketch = NDArray[np.uint8]
DEPTH = 4
BLOCK = 128
CEILING = 15


def new_sketch(capacity: int) -> Sketch:
    entries = 1 << (max(capacity, 8) - 1).bit_length()
    return np.zeros(16 * entries, np.uint8)


@step
def scramble(number: int) -> int:
    """Hash to 63 bits with the SplitMix64 mixer."""
    bits = np.uint64(number) + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(1))  # type: ignore[return-value]


@step
def estimate(sketch: Sketch, key: int) -> int:
    hashed = scramble(key)
    lowest = CEILING
    for row in range(DEPTH):
        lowest = min(lowest, sketch[_counter(len(sketch), hashed, row)])
    return lowest


@step
def preload_counters(sketch: Sketch, key: int) -> None:
    block = (scramble(key) >> 20) * BLOCK & (len(sketch) - 1)
    preload(sketch, block)
    preload(sketch, block + BLOCK // 2)


@step
def record(sketch: Sketch, key: int) -> bool:
    """Count a request, and return whether any counter had room for it."""
    hashed = scramble(key)
    counted = False
    for row in range(DEPTH):
        counter = _counter(len(sketch), hashed, row)
        has_room = sketch[counter] < CEILING
        sketch[counter] += has_room
        counted |= has_room
    return counted


@step
def halve(sketch: Sketch, recorded: int) -> int:
    """Halve every counter, and return how many of the recorded requests the sketch still holds."""
    odd = 0
    for counter in range(len(sketch)):
        odd += sketch[counter] & 1
        sketch[counter] >>= 1
    return (recorded - odd // DEPTH) // 2


@step
def _counter(counters: int, hashed: int, row: int) -> int:
    block = (hashed >> 20) * BLOCK & (counters - 1)
    return block + 32 * row + (hashed >> 5 * row & 31)
