"""An indexed min-heap of keys, for kernels: any key's priority can be changed, or the key removed."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachecast.compiled import step

ABSENT = -1


class Heap(NamedTuple):
    keys: NDArray[np.int32]
    """In heap order: `keys[0]` has the lowest priority."""
    priorities: NDArray[np.float64]
    """In the order of `keys`."""
    slots: NDArray[np.int32]
    """Per key, its index in `keys`, or ABSENT."""
    size: NDArray[np.int64]
    """One cell."""


@step
def new_heap(key_count: int) -> Heap:
    slots = np.full(key_count, ABSENT, np.int32)
    return Heap(np.empty(key_count, np.int32), np.empty(key_count, np.float64), slots, np.zeros(1, np.int64))


@step
def holds(heap: Heap, key: int) -> bool:
    return heap.slots[key] != ABSENT


@step
def put(heap: Heap, key: int, priority: float) -> None:
    """Insert a key, or change its priority."""
    slot = int(heap.slots[key])
    if slot == ABSENT:
        slot = heap.size[0]
        heap.size[0] += 1
    _settle(heap, slot, key, priority)


@step
def remove(heap: Heap, key: int) -> None:
    heap.size[0] -= 1
    last = heap.size[0]
    _settle(heap, int(heap.slots[key]), heap.keys[last], heap.priorities[last])
    heap.slots[key] = ABSENT


@step
def _settle(heap: Heap, slot: int, key: int, priority: float) -> None:
    """Move the hole at `slot` up or down to where `priority` belongs, and put `key` in it."""
    keys, priorities, slots, size = heap
    while True:
        other = (slot - 1) >> 1
        if slot == 0 or priorities[other] <= priority:
            other = 2 * slot + 1
            if other + 1 < size[0] and priorities[other + 1] < priorities[other]:
                other += 1
            if other >= size[0] or priorities[other] >= priority:
                break
        keys[slot], priorities[slot] = keys[other], priorities[other]
        slots[keys[slot]] = slot
        slot = other
    keys[slot], priorities[slot] = key, priority
    slots[key] = slot
