"""A min-heap of keys in which the earlier tick wins a tie, for kernels.

A hit nearly always raises a priority, and most raised keys never come near eviction. So a rise is
only noted in the key's entry, and its node moves when it reaches the top. An eviction is nearly always
followed by an insertion, often of a key that will soon go too. So `pop` leaves the top vacant for it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachecast_live.compiled import helper, step

_NODE = np.dtype([("rank", "i8"), ("tick", "i8"), ("key", "u4")], align=True)
_ENTRY = np.dtype([("rank", "i8"), ("tick", "i8"), ("priority", "f8"), ("slot", "u4")], align=True)
_ABSENT, _VACANT = 0, np.iinfo(np.uint32).max
_LAST = np.iinfo(np.int64).max
"""The rank of the nodes past the end, which lose every comparison."""
_TOP = 3
"""With the top here, the four children of a slot start at 4 × (slot − 2)."""


class Heap(NamedTuple):
    nodes: NDArray[np.void]
    """In heap order, each with what its key had when the node last moved."""
    entries: NDArray[np.void]
    """What each key has now."""
    size: NDArray[np.int64]
    """One cell: the number of keys."""


def new_heap(key_count: int, most: int = _LAST) -> Heap:
    """For keys below `key_count`, of which it never holds more than `most`."""
    nodes = np.zeros(_TOP + min(key_count, most) + 4, _NODE)
    nodes["rank"], nodes["key"][_TOP] = _LAST, _VACANT
    return Heap(nodes, np.zeros(key_count, _ENTRY), np.zeros(1, np.int64))


def held_keys(heap: Heap) -> NDArray[np.intp]:
    return np.flatnonzero(heap.entries["slot"] != _ABSENT)


@helper
def holds(heap: Heap, key: int) -> bool:
    return heap.entries[key]["slot"] != _ABSENT


@helper
def priority_of(heap: Heap, key: int) -> float:
    """The last priority that a key was given, even if it has left since."""
    return heap.entries[key]["priority"]


@helper
def put(heap: Heap, key: int, priority: float, tick: int) -> None:
    """Insert a key, or change its priority. A key's tick must never fall."""
    entry = heap.entries[key]
    has_fallen = priority < entry["priority"]
    entry["rank"], entry["tick"], entry["priority"] = _rank(priority), tick, priority
    if entry["slot"] == _ABSENT:
        heap.size[0] += 1
        if heap.nodes[_TOP]["key"] == _VACANT:
            _sink(heap, key)
        else:
            _rise(heap, key, _TOP + heap.size[0] - 1)
    elif has_fallen and entry["rank"] < heap.nodes[entry["slot"]]["rank"]:
        _fill_top(heap)
        _rise(heap, key, int(np.int64(entry["slot"])))


@helper
def lowest(heap: Heap) -> int:
    _fill_top(heap)
    top = heap.nodes[_TOP]
    while _precedes(top, heap.entries[top["key"]]):
        _sink(heap, _key(top))
    return _key(top)


@helper
def pop(heap: Heap) -> int:
    key = lowest(heap)
    heap.size[0] -= 1
    heap.nodes[_TOP]["key"] = _VACANT
    heap.entries[key]["slot"] = _ABSENT
    return key


@helper
def _fill_top(heap: Heap) -> None:
    if heap.nodes[_TOP]["key"] == _VACANT:
        last = heap.nodes[_TOP + heap.size[0]]
        last["rank"] = _LAST
        _sink(heap, _key(last))


@helper
def _rise(heap: Heap, key: int, slot: int) -> None:
    while slot > _TOP and _precedes(heap.entries[key], _node(heap, (slot >> 2) + 2)):
        slot = _move(heap, (slot >> 2) + 2, slot)
    _place(heap, key, slot)


@helper
def _sink(heap: Heap, key: int) -> None:
    """Replace the top node with that of `key`, and move it down to where it belongs."""
    slot, end = _TOP, _TOP + heap.size[0]
    while 4 * (slot - 2) < end:
        first = 4 * (slot - 2)
        left = first + _precedes(_node(heap, first + 1), _node(heap, first))
        right = first + 2 + _precedes(_node(heap, first + 3), _node(heap, first + 2))
        child = left + (right - left) * _precedes(_node(heap, right), _node(heap, left))
        if not _precedes(_node(heap, child), heap.entries[key]):
            break
        slot = _move(heap, child, slot)
    _place(heap, key, slot)


@step
def _rank(priority: float) -> int:
    """An integer that sorts as the priority does, and is quicker to compare."""
    bits = int(np.float64(abs(priority)).view(np.int64))
    return -bits if priority < 0 else bits


@helper
def _precedes(one: np.void, other: np.void) -> bool:
    return one["rank"] - (one["tick"] < other["tick"]) < other["rank"]


@step
def _key(node: np.void) -> int:
    return int(np.int32(node["key"]))  # As in traces, so that each helper is compiled for one type.


@helper
def _node(heap: Heap, slot: int) -> np.void:
    return heap.nodes[np.uint64(slot)]  # Unsigned, so that Numba does not test for a negative index.


@helper
def _move(heap: Heap, source: int, target: int) -> int:
    node = heap.nodes[np.uint64(target)] = _node(heap, source)
    heap.entries[node["key"]]["slot"] = target
    return source


@helper
def _place(heap: Heap, key: int, slot: int) -> None:
    node, entry = _node(heap, slot), heap.entries[key]
    node["rank"], node["tick"], node["key"] = entry["rank"], entry["tick"], key
    entry["slot"] = slot
