"""A four-way min-heap of keys, for kernels. Of two equal priorities, the earlier tick is popped first.

A hit nearly always raises a priority, and most raised keys never come near eviction. So a rise is
only noted in the key's entry, and its node moves when it reaches the top. An eviction is nearly always
followed by an insertion, often of a key that will soon go too. So `pop` leaves the top vacant for it.

A large heap would wait for memory at every level. So only the "near" keys, which are below a bound, are in
heap order. The "far" keys are unsorted. When the near keys run out, the bound is raised, and one pass over
the far keys brings in about a thirtieth of them.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachecast.sim.preload import AHEAD, preload
from cachecast_live.compiled import as_int, helper, routine, step

_NODE = np.dtype([("rank", "i8"), ("tick", "i8"), ("key", "u4")], align=True)
_ENTRY = np.dtype([("rank", "i8"), ("tick", "i8"), ("priority", "f8"), ("slot", "u4")], align=True)
_ABSENT, _VACANT = 0, np.iinfo(np.uint32).max
_LAST = np.iinfo(np.int64).max
"""The rank of the nodes past the end, which lose every comparison."""
_TOP = 3
"""With the top here, the four children of a slot start at 4 × (slot − 2)."""
_FAR = 1 << 31
"""This is added to the slot of a far key."""
_BOUND, _NEAR = 0, 1
"""The node that holds the bound, and the cell of `size` that counts the near keys."""
_SMALL_HEAP = 1024
"""A heap of up to this many keys keeps all of them near."""
_SAMPLES, _SAMPLES_BELOW = 128, 4
"""The new bound lies just above the fourth lowest of 128 evenly spaced far nodes."""


class Heap(NamedTuple):
    nodes: NDArray[np.void]
    """The near keys in heap order. A node has the rank and tick that its key had when it last moved."""
    entries: NDArray[np.void]
    """The current priority, tick and slot of each key."""
    size: NDArray[np.int64]
    """The number of keys, and then the number of near keys."""
    far: NDArray[np.void]
    picked: NDArray[np.uint32]
    """Scratch space for the places of the far nodes that `_refill_near` considers."""


def new_heap(key_count: int, most: int = _LAST) -> Heap:
    """Make a heap for keys below `key_count`. It must never hold more than `most` of them."""
    room = min(key_count, most) + 1
    nodes = np.empty(_TOP + room + 4, _NODE)
    nodes[: _TOP + 4] = _LAST, 0, _VACANT
    return Heap(
        nodes,
        np.zeros(key_count, _ENTRY),
        np.zeros(2, np.int64),
        np.empty(room, _NODE),
        np.empty(room, np.uint32),
    )


def held_keys(heap: Heap) -> NDArray[np.intp]:
    return np.flatnonzero(heap.entries["slot"] != _ABSENT)


@helper
def holds(heap: Heap, key: int) -> bool:
    return heap.entries[key]["slot"] != _ABSENT


@helper
def priority_of(heap: Heap, key: int) -> float:
    """Return the last priority that a key was given, even if it has been popped since."""
    return heap.entries[key]["priority"]


@helper
def put(heap: Heap, key: int, priority: float, tick: int) -> None:
    """Insert a key, or change its priority. A key's tick must never fall."""
    entry = heap.entries[key]
    has_fallen = priority < entry["priority"]
    entry["rank"], entry["tick"], entry["priority"] = _rank(priority), tick, priority
    if entry["slot"] == _ABSENT:
        _insert(heap, key)
    elif has_fallen:
        _decrease(heap, key)


@helper
def lowest(heap: Heap) -> int:
    top = heap.nodes[_TOP]
    while top["key"] == _VACANT or not _is_settled(heap, top):
        _repair_top(heap)
    return _key(top)


@helper
def pop(heap: Heap) -> int:
    key = lowest(heap)
    heap.size[0] -= 1
    _vacate_top(heap)
    heap.entries[key]["slot"] = _ABSENT
    return key


@helper
def _insert(heap: Heap, key: int) -> None:
    heap.size[0] += 1
    if not _precedes(heap.entries[key], heap.nodes[_BOUND]):
        _put_far(heap, key)
        return
    heap.size[_NEAR] += 1
    if heap.nodes[_TOP]["key"] == _VACANT:
        _mark_end(heap)
        _sift_down(heap, key)
    else:
        _append(heap, key)


@routine
def _append(heap: Heap, key: int) -> None:
    """Add a key that is already counted as near. If the near keys are now too many, make them all far."""
    _mark_end(heap)
    _sift_up(heap, key, _TOP + heap.size[_NEAR] - 1)
    if heap.size[_NEAR] > max(4 * _SMALL_HEAP, heap.size[0] // 8):
        while heap.size[_NEAR]:
            heap.size[_NEAR] -= 1
            _put_far(heap, _key(heap.nodes[_TOP + heap.size[_NEAR]]))
        heap.nodes[_TOP]["key"], heap.nodes[_BOUND]["rank"] = _VACANT, -_LAST


@routine
def _decrease(heap: Heap, key: int) -> None:
    entry = heap.entries[key]
    if entry["slot"] >= _FAR:
        _take_far(heap, entry["slot"] - _FAR)
        _insert(heap, key)
    elif entry["rank"] < heap.nodes[entry["slot"]]["rank"]:
        _fill_top(heap)
        _sift_up(heap, key, int(np.int64(entry["slot"])))


@helper
def _is_settled(heap: Heap, top: np.void) -> bool:
    """Say whether the top node has its key's current priority, and that priority is below the bound."""
    return not _precedes(top, heap.entries[top["key"]]) and _precedes(top, heap.nodes[_BOUND])


@helper
def _repair_top(heap: Heap) -> None:
    """Take one step towards a top node that is present and up to date."""
    key = _key(heap.nodes[_TOP])
    if heap.nodes[_TOP]["key"] == _VACANT:
        if not heap.size[_NEAR]:
            _refill_near(heap)
            return
        key = _take_last(heap)
    elif not _precedes(heap.entries[key], heap.nodes[_BOUND]):
        _vacate_top(heap)
        _put_far(heap, key)
        return
    _sift_down(heap, key)


@helper
def _vacate_top(heap: Heap) -> None:
    heap.size[_NEAR] -= 1
    heap.nodes[_TOP]["key"] = _VACANT


@helper
def _fill_top(heap: Heap) -> None:
    if heap.nodes[_TOP]["key"] == _VACANT:
        _sift_down(heap, _take_last(heap))


@helper
def _take_last(heap: Heap) -> int:
    last = heap.nodes[_TOP + heap.size[_NEAR]]
    last["rank"] = _LAST
    return _key(last)


@helper
def _mark_end(heap: Heap) -> None:
    for slot in range(3):
        _node(heap, _TOP + heap.size[_NEAR] + slot)["rank"] = _LAST


@helper
def _put_far(heap: Heap, key: int) -> None:
    """Store a key that is already counted as far."""
    place = np.uint64(heap.size[0] - heap.size[_NEAR] - 1)
    node, entry = heap.far[place], heap.entries[key]
    node["rank"], node["tick"], node["key"] = entry["rank"], entry["tick"], key
    entry["slot"] = place + np.uint64(_FAR)


@helper
def _take_far(heap: Heap, place: int) -> None:
    """Remove a far node from the heap and its count. The last far node takes its place."""
    heap.size[0] -= 1
    last = heap.far[np.uint64(place)] = heap.far[np.uint64(heap.size[0] - heap.size[_NEAR])]
    heap.entries[last["key"]]["slot"] = _FAR + place


@routine
def _refill_near(heap: Heap) -> None:
    """Raise the bound. The far keys whose nodes are below it come in, unless they have risen since."""
    count, bound, picked = heap.size[0], heap.nodes[_BOUND], 0
    bound["rank"], bound["tick"] = -_LAST if count > _SMALL_HEAP else _LAST, 0
    for _ in range(_SAMPLES_BELOW if count > _SMALL_HEAP else 0):
        next_up = heap.nodes[_BOUND + 1]
        next_up["rank"], next_up["tick"] = _LAST, 0
        for sample in range(_SAMPLES):
            node = heap.far[np.uint64(sample * count // _SAMPLES)]
            if not _precedes(node, bound) and _precedes(node, next_up):
                next_up["rank"], next_up["tick"] = node["rank"], node["tick"]
        bound["rank"], bound["tick"] = next_up["rank"], next_up["tick"] + 1
    rank, tick = bound["rank"], bound["tick"]
    for place in range(count):
        node = heap.far[np.uint64(place)]
        heap.picked[np.uint64(picked)] = place
        picked += node["rank"] - (node["tick"] < tick) < rank
    for turn in range(picked - 1, -1, -1):
        preload(heap.entries, as_int(heap.far[heap.picked[np.uint64(max(turn - AHEAD, 0))]]["key"]))
        node = heap.far[heap.picked[turn]]
        key, entry = _key(node), heap.entries[node["key"]]
        if _precedes(entry, bound):
            _take_far(heap, as_int(heap.picked[turn]))
            heap.size[0] += 1
            heap.size[_NEAR] += 1
            _mark_end(heap)
            _sift_up(heap, key, _TOP + heap.size[_NEAR] - 1)
        else:
            node["rank"], node["tick"] = entry["rank"], entry["tick"]


@helper
def _sift_up(heap: Heap, key: int, slot: int) -> None:
    while slot > _TOP and _precedes(heap.entries[key], _node(heap, (slot >> 2) + 2)):
        slot = _move(heap, (slot >> 2) + 2, slot)
    _place(heap, key, slot)


@helper
def _sift_down(heap: Heap, key: int) -> None:
    """Replace the top node with that of `key`, and move it down to where it belongs."""
    slot, end = _TOP, _TOP + heap.size[_NEAR]
    while 4 * (slot - 2) < end:
        first = 4 * (slot - 2)
        # The least child is chosen by arithmetic, because branches on it would be mispredicted.
        left = first + _precedes(_node(heap, first + 1), _node(heap, first))
        right = first + 2 + _precedes(_node(heap, first + 3), _node(heap, first + 2))
        child = left + (right - left) * _precedes(_node(heap, right), _node(heap, left))
        if not _precedes(_node(heap, child), heap.entries[key]):
            break
        slot = _move(heap, child, slot)
    _place(heap, key, slot)


@step
def _rank(priority: float) -> int:
    """Return an integer that sorts as the priority does, and is quicker to compare."""
    bits = int(np.float64(abs(priority)).view(np.int64))
    return -bits if priority < 0 else bits


@helper
def _precedes(one: np.void, other: np.void) -> bool:
    return one["rank"] - (one["tick"] < other["tick"]) < other["rank"]


@step
def _key(node: np.void) -> int:
    return int(np.int32(node["key"]))  # A trace has the same type, so each helper is compiled once.


@helper
def _node(heap: Heap, slot: int) -> np.void:
    return heap.nodes[np.uint64(slot)]  # Numba does not test an unsigned index for being negative.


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
