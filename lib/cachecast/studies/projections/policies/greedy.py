"""The paper's offline algorithm: keep adding the projection that saves most for its size.

Adding one can only lower what another saves, so a saving is recomputed only when it comes to the top.
An intersection that serves both its terms is charged half to each.
"""

import numpy as np
from numpy.typing import NDArray

from cachecast.compiled import helper, kernel
from cachecast.sim.heap import Heap, lowest, new_heap, pop, priority_of, put
from cachecast.studies.lists.policies.trace import Counts, Ids, starts_of
from cachecast.studies.projections.policies.trace import ProjectionTrace

Blocks = NDArray[np.float64]


def select(trace: ProjectionTrace, first: int, end: int, capacity_blocks: int) -> Ids:
    """The items for the queries from `first` up to `end`, in the order chosen. The older pair wins a tie."""
    queries, items = trace.queries, trace.items
    options = slice(queries.option_starts[first], queries.option_starts[end])
    counts = np.bincount(queries.items[options], minlength=len(items.blocks))
    candidates = np.flatnonzero(counts > 0)
    starts = starts_of(counts[candidates])
    slots = _group(queries.items[options], queries.slots[options] - queries.starts[first], starts_of(counts))

    costs = items.blocks[queries.lists[queries.starts[first] : queries.starts[end]]].astype(np.float64)
    blocks = items.blocks[candidates]
    charges = blocks / items.sides[candidates]
    chosen = _choose(starts, slots, costs, blocks, charges, new_heap(len(candidates)), capacity_blocks)
    return candidates[chosen].astype(np.int32)


@kernel
def _group(items: Ids, slots: Counts, places: Counts) -> Counts:
    """Sort the slots by item, given where each item's go."""
    grouped = np.empty_like(slots)
    for option, item in enumerate(items):
        grouped[places[item]] = slots[option]
        places[item] += 1
    return grouped


@kernel
def _choose(
    starts: Counts, slots: Counts, costs: Blocks, blocks: Counts, charges: Blocks, heap: Heap, room: int
) -> Counts:
    """`costs` holds what each slot reads, given the choices so far."""
    for item in range(len(blocks)):
        saving = _saving(slots, starts[item], starts[item + 1], costs, charges[item])
        put(heap, int(np.int32(item)), -saving / blocks[item], item)
    chosen, count = np.empty(len(blocks), np.int64), 0
    while heap.size[0] and room:
        item = lowest(heap)
        priority = -_saving(slots, starts[item], starts[item + 1], costs, charges[item]) / blocks[item]
        if priority == 0 or blocks[item] > room:
            pop(heap)
        elif priority > priority_of(heap, item):
            put(heap, item, priority, item)
        else:
            chosen[count] = pop(heap)
            count += 1
            room -= blocks[item]
            for place in range(starts[item], starts[item + 1]):
                costs[slots[place]] = min(costs[slots[place]], charges[item])
    return chosen[:count]


@helper
def _saving(slots: Counts, start: int, end: int, costs: Blocks, charge: float) -> float:
    saving = 0.0
    for place in range(start, end):
        saving += max(0.0, costs[slots[place]] - charge)
    return saving
