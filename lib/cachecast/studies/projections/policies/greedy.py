"""Greedy (Long and Suel, 2005): keep adding the projection that saves most for its size.

Adding one can only lower what another saves, so a saving is recomputed only when it comes to the top.
An intersection that serves both its terms is charged half to each.

Greedy runs every `period` searches, counted from the position `origin` in both directions, on the
`window` searches before. So no policy sees a query before it arrives.
"""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from cachecast.config.settings import Settings
from cachecast.sim import Counts, Keys, Params, declare, grid, helper, kernel, starts_of
from cachecast.sim.heap import Heap, lowest, new_heap, pop, priority_of, put
from cachecast.studies.projections.policies.store import ProjectionReads, ProjectionStore
from cachecast.studies.projections.policies.trace import ProjectionTrace
from cachecast.studies.projections.settings import ProjectionCache

Blocks = NDArray[np.float64]


def select(trace: ProjectionTrace, first: int, end: int, capacity_blocks: int) -> Keys:
    """Choose the items for the queries in `range(first, end)`, best first. The older pair wins a tie."""
    queries, items = trace.extra.queries, trace.extra.items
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
def _group(items: Keys, slots: Counts, positions: Counts) -> Counts:
    """Sort the slots by item, given the position at which each item's slots start."""
    grouped = np.empty_like(slots)
    for option, item in enumerate(items):
        grouped[positions[item]] = slots[option]
        positions[item] += 1
    return grouped


@kernel
def _choose(
    starts: Counts, slots: Counts, costs: Blocks, blocks: Counts, charges: Blocks, heap: Heap, room: int
) -> Counts:
    """Return the chosen items. `costs` tracks the blocks that each slot reads, given the choices so far."""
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
            for index in range(starts[item], starts[item + 1]):
                costs[slots[index]] = min(costs[slots[index]], charges[item])
    return chosen[:count]


@helper
def _saving(slots: Counts, start: int, end: int, costs: Blocks, charge: float) -> float:
    saving = 0.0
    for index in range(start, end):
        saving += max(0.0, costs[slots[index]] - charge)
    return saving


def selections(
    trace: ProjectionTrace, blocks: int, window: int, period: int, origin: int
) -> Iterator[tuple[tuple[int, int], Keys]]:
    """Yield the range of queries of each period, and greedy's choice for them."""
    begins = trace.seq - (trace.seq - origin) % period
    firsts = np.flatnonzero(np.diff(begins, prepend=begins[:1] - 1)).tolist()
    for first, end in pairwise([*firsts, len(begins)]):
        oldest = int(np.searchsorted(trace.seq, begins[first] - window))
        yield (first, end), trace.derive(select, oldest, first, blocks)


def _grid(settings: Settings) -> list[Params]:
    cache = settings[ProjectionCache]
    return grid(window=cache.window_shares, period=[cache.period_share])


_greedy = partial(declare, kind="static", grid_from=_grid)


@_greedy("greedy_preloaded", "holds what saved most of late, made in bulk", fixed={"preloads": True})
@_greedy("greedy_online", "holds what saved most of late, each made when next asked for")
def replay(
    trace: ProjectionTrace, capacity: int, window: int, period: int, origin: int, preloads: bool = False
) -> ProjectionReads:
    """Cache only greedy's choice, and keep an item that it chooses again. New items are made in bulk if it
    `preloads`, and otherwise when a query next has their pair."""
    store = ProjectionStore(trace, capacity)
    nothing = np.zeros(len(trace.extra.queries.items), np.bool_)
    for span, chosen in selections(trace, store.blocks, window, period, origin):
        store.protect(chosen, drops_others=True)
        if preloads:
            store.preload(chosen, span[0])
        store.serve(span, nothing)
    return store.outcome
