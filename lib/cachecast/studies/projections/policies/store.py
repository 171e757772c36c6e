"""The cache that every projection policy drives. It is Landlord, with items that can be protected.

Each term is read from its shortest cached item, whose lease is then renewed. After that the query writes the
items that its policy wants. A protected item has an endless lease. With `needs_full_lists`, a query can write
a projection only if it read the term's full list, and the other term's full list or mirror projection.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachecast.sim import Counts, Flags, Keys, helper, kernel
from cachecast.sim.heap import Heap, new_heap, pop, priority_of, put
from cachecast.sim.preload import AHEAD, preload, upcoming
from cachecast.studies.projections.policies.trace import ProjectionTrace, Queries
from cachecast_live.compiled import as_int

COVERED = -1
"""A term has this source if it is part of an intersection that another term reads."""
_NO_OPTION = -1
_U = np.uint64  # Numba does not check an unsigned index for being negative.
_CACHED, _PROTECTED, _RENEWED = 1, 2, 4
_ITEM = np.dtype([("lease", "f8"), ("blocks", "i8"), ("postings", "i8")])
_USAGE = np.dtype([("room", "i8"), ("unprotected", "i8"), ("tick", "i8"), ("floor", "f8")])


class ProjectionReads(NamedTuple):
    sources: Keys
    """The item read for each slot, or COVERED."""
    blocks_written: Counts
    """This and `postings_encoded` have a value for each query."""
    postings_encoded: Counts


class _Rules(NamedTuple):
    alpha: float
    later_alpha: float
    stores_intersections: bool
    needs_full_lists: bool


class _Store(NamedTuple):
    heap: Heap
    items: NDArray[np.void]
    """An item's fields are stored together, so that reading them takes one load from memory."""
    states: NDArray[np.uint8]
    """The heap also knows what is cached, but a byte for each item fits the processor's cache better."""
    best: Keys
    """For each slot, its shortest option that was cached when its query came."""
    usage: NDArray[np.void]
    """This one record holds the free blocks, the blocks not taken by protected items, a clock that breaks
    ties, and Landlord's floor."""


def _items(trace: ProjectionTrace) -> NDArray[np.void]:
    given = trace.extra.items
    items = np.empty(len(given.blocks), _ITEM)
    items["lease"] = given.benefits / given.blocks
    items["blocks"], items["postings"] = given.blocks, given.postings
    return items


def full_lists(trace: ProjectionTrace) -> ProjectionReads:
    """Return what is read with no cache."""
    return ProjectionReads(trace.keys.copy(), np.zeros_like(trace.seq), np.zeros_like(trace.seq))


@kernel
def _serve(
    store: _Store,
    queries: Queries,
    wanted: Flags,
    rules: _Rules,
    span: tuple[int, int],
    outcome: ProjectionReads,
) -> None:
    """Run a span of queries. `wanted` marks the options to write even if they are not protected."""
    for query in range(span[0], span[1]):
        _read(store, queries, query, wanted, rules, outcome.sources)
        _write(store, queries, query, wanted, rules, outcome)


@helper
def _read(store: _Store, queries: Queries, query: int, wanted: Flags, rules: _Rules, sources: Keys) -> None:
    items, best = queries.items, store.best
    for option in range(_U(queries.option_starts[query]), _U(queries.option_starts[query + 1])):
        preload(store.states, upcoming(items, as_int(option), 4 * AHEAD))
        soon = min(option + _U(2 * AHEAD), _U(len(items) - 1))
        # An item that will not be needed is preloaded as row 0, which is cheaper than a branch.
        needed = items[soon] * (wanted[soon] | (store.states[_U(items[soon])] != 0))
        preload(store.items, needed)
        preload(store.heap.entries, needed)
        if store.states[_U(items[option])] & _CACHED:
            rival = best[_U(queries.slots[option])]
            if (
                rival == _NO_OPTION
                or store.items[items[option]]["postings"] < store.items[items[rival]]["postings"]
            ):
                best[_U(queries.slots[option])] = option
    for slot in range(queries.starts[query], queries.starts[query + 1]):
        if best[slot] != _NO_OPTION and sources[slot] != COVERED:
            sources[slot], partner = items[best[slot]], queries.partners[best[slot]]
            _renew(store, sources[slot], rules)
            if rules.stores_intersections and sources[partner] == queries.lists[partner]:
                sources[partner] = COVERED


@helper
def _write(
    store: _Store, queries: Queries, query: int, wanted: Flags, rules: _Rules, outcome: ProjectionReads
) -> None:
    sources = outcome.sources
    for option in range(_U(queries.option_starts[query]), _U(queries.option_starts[query + 1])):
        item, slot, partner = queries.items[option], queries.slots[option], queries.partners[option]
        # One comparison tests that the item is not cached, and is either protected or wanted.
        if (store.states[_U(item)] & (_CACHED | _PROTECTED) | wanted[option] * _PROTECTED) != _PROTECTED:
            continue
        # The projection of the other term onto this one names the same documents as its full list.
        other = store.best[partner]
        is_mirror = other != _NO_OPTION and queries.partners[other] == slot and not rules.stores_intersections
        has_partner = is_mirror or sources[partner] == queries.lists[partner]
        has_inputs = has_partner and sources[slot] == queries.lists[slot]
        if (has_inputs or not rules.needs_full_lists) and _insert(store, item):
            outcome.blocks_written[query] += store.items[item]["blocks"]
            outcome.postings_encoded[query] += store.items[item]["postings"]


@kernel
def _toggle_protection(store: _Store, changed: Keys, drops_others: bool) -> None:
    """Flip the protection of some items. One that loses it is dropped, or starts a new lease."""
    usage = store.usage[0]
    for item in changed:
        store.states[item] ^= _PROTECTED
        if not store.states[item] & _CACHED:
            continue
        is_protected, blocks = store.states[item] & _PROTECTED, store.items[item]["blocks"]
        usage["unprotected"] += -blocks if is_protected else blocks
        if drops_others and not is_protected:
            _set_lease(store, item, -np.inf)
            _evict(store)
        else:
            store.states[item] &= ~_RENEWED
            _set_lease(store, item, 0.0)


@kernel
def _insert_all(store: _Store, items: Keys) -> Flags:
    """Insert the items that are not cached, and return a flag for each that was inserted."""
    made = np.zeros(len(items), np.bool_)
    for index, item in enumerate(items):
        made[index] = not store.states[item] & _CACHED and _insert(store, item)
    return made


@helper
def _insert(store: _Store, item: int) -> bool:
    usage, blocks = store.usage[0], store.items[_U(item)]["blocks"]
    if blocks > usage["unprotected"]:
        return False
    while usage["room"] < blocks:
        usage["floor"] = priority_of(store.heap, _evict(store))
    usage["room"] -= blocks
    if store.states[_U(item)] & _PROTECTED:
        usage["unprotected"] -= blocks
    store.states[_U(item)] = store.states[_U(item)] & _PROTECTED | _CACHED
    _set_lease(store, item, 0.0)
    return True


@helper
def _evict(store: _Store) -> int:
    victim = pop(store.heap)
    store.states[_U(victim)] &= ~_CACHED
    store.usage[0]["room"] += store.items[_U(victim)]["blocks"]
    return victim


@helper
def _renew(store: _Store, item: int, rules: _Rules) -> None:
    state = store.states[_U(item)]
    if not state & _PROTECTED:
        left = priority_of(store.heap, item) - store.usage[0]["floor"]
        _set_lease(store, item, left * (rules.later_alpha if state & _RENEWED else rules.alpha))
        store.states[_U(item)] |= _RENEWED


@helper
def _set_lease(store: _Store, item: int, bonus: float) -> None:
    usage = store.usage[0]
    usage["tick"] += 1
    is_endless = store.states[_U(item)] & _PROTECTED
    deadline = np.inf if is_endless else usage["floor"] + store.items[_U(item)]["lease"] + bonus
    put(store.heap, item, deadline, usage["tick"])


class ProjectionStore:
    def __init__(
        self, trace: ProjectionTrace, capacity: int, alpha: float = 0, later_alpha: float = 0
    ) -> None:
        item_format = trace.extra.item_format
        self.trace = trace
        self.blocks = capacity // item_format.block_bytes
        alphas = float(alpha), float(later_alpha)
        self.rules = _Rules(*alphas, item_format.stores_intersections, item_format.needs_full_lists)
        items = trace.derive(_items)
        self.store = _Store(
            heap=new_heap(len(items), self.blocks),
            items=items,
            states=np.zeros(len(items), np.uint8),
            best=np.full_like(trace.keys, _NO_OPTION),
            usage=np.array([(self.blocks, self.blocks, 0, 0.0)], _USAGE),
        )
        self.outcome = full_lists(trace)

    def serve(self, span: tuple[int, int], wanted: Flags) -> None:
        _serve(self.store, self.trace.extra.queries, wanted, self.rules, span, self.outcome)

    def protect(self, items: Keys, *, drops_others: bool) -> None:
        changed = (self.store.states & _PROTECTED).astype(np.bool_)
        changed[items] ^= True
        _toggle_protection(self.store, np.flatnonzero(changed).astype(np.int32), drops_others)

    def preload(self, items: Keys, query: int) -> None:
        made = items[_insert_all(self.store, items)]
        self.outcome.blocks_written[query] += self.trace.extra.items.blocks[made].sum()
        self.outcome.postings_encoded[query] += self.trace.extra.items.postings[made].sum()
