"""The cache that every projection policy drives: Landlord, around items that may be protected.

Each term is read from its shortest cached item, whose lease is then renewed. After that the query
makes the items that its policy wants. A protected item has an endless lease.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachecast.sim import Counts, Flags, Keys, helper, kernel
from cachecast.sim.heap import Heap, new_heap, pop, priority_of, put
from cachecast.sim.memory import AHEAD, preload, upcoming
from cachecast.studies.projections.policies.trace import ProjectionTrace, Queries
from cachecast_live.compiled import as_int

COVERED = -1
"""The source of a term that is in an intersection which another term reads."""
_NO_OPTION = -1
_U = np.uint64
_CACHED, _PROTECTED, _RENEWED = 1, 2, 4
_ITEM = np.dtype([("lease", "f8"), ("blocks", "i8"), ("postings", "i8")])
_LEDGER = np.dtype([("room", "i8"), ("unprotected", "i8"), ("tick", "i8"), ("floor", "f8")])


class ProjectionReads(NamedTuple):
    sources: Keys
    """The item read for each slot, or COVERED."""
    blocks_written: Counts
    """For each query."""
    postings_encoded: Counts


class StoreRules(NamedTuple):
    alpha: float
    later_alpha: float
    stores_intersections: bool
    needs_full_lists: bool


class Store(NamedTuple):
    heap: Heap
    items: NDArray[np.void]
    """What is needed of an item lies together, so that it takes one load from memory."""
    states: NDArray[np.uint8]
    """The heap too knows what is cached, but a byte for each item stays in the processor's cache."""
    best: Keys
    """For each slot, its shortest option that was cached when its query came."""
    ledger: NDArray[np.void]
    """One cell: the free blocks, those that no protected item fills, a clock, and Landlord's floor."""


def new_store(trace: ProjectionTrace, capacity_blocks: int) -> Store:
    items = trace.derive(_items)
    return Store(
        heap=new_heap(len(items), capacity_blocks),
        items=items,
        states=np.zeros(len(items), np.uint8),
        best=np.full_like(trace.keys, _NO_OPTION),
        ledger=np.array([(capacity_blocks, capacity_blocks, 0, 0.0)], _LEDGER),
    )


def _items(trace: ProjectionTrace) -> NDArray[np.void]:
    given = trace.extra.items
    items = np.empty(len(given.blocks), _ITEM)
    items["lease"], items["blocks"], items["postings"] = (
        given.benefits / given.blocks,
        given.blocks,
        given.postings,
    )
    return items


def full_lists(trace: ProjectionTrace) -> ProjectionReads:
    """The outcome with no cache."""
    written, encoded = np.zeros_like(trace.seq), np.zeros_like(trace.seq)
    return ProjectionReads(trace.keys.copy(), written, encoded)


@kernel
def serve(
    store: Store,
    queries: Queries,
    wanted: Flags,
    rules: StoreRules,
    span: tuple[int, int],
    outcome: ProjectionReads,
) -> None:
    """Run a span of queries. `wanted` marks the options to make even if they are not protected."""
    for query in range(span[0], span[1]):
        _read(store, queries, query, wanted, rules, outcome.sources)
        _make(store, queries, query, wanted, rules, outcome)


@helper
def _read(
    store: Store, queries: Queries, query: int, wanted: Flags, rules: StoreRules, sources: Keys
) -> None:
    items, best = queries.items, store.best
    for option in range(_U(queries.option_starts[query]), _U(queries.option_starts[query + 1])):
        preload(store.states, upcoming(items, as_int(option), 4 * AHEAD))
        soon = min(option + _U(2 * AHEAD), _U(len(items) - 1))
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
def _make(
    store: Store, queries: Queries, query: int, wanted: Flags, rules: StoreRules, outcome: ProjectionReads
) -> None:
    sources = outcome.sources
    for option in range(_U(queries.option_starts[query]), _U(queries.option_starts[query + 1])):
        item, slot, partner = queries.items[option], queries.slots[option], queries.partners[option]
        if (store.states[_U(item)] & (_CACHED | _PROTECTED) | wanted[option] * _PROTECTED) != _PROTECTED:
            continue
        # The projection of the other term onto this one names the same documents as its full list.
        other = store.best[partner]
        has_twin = other != _NO_OPTION and queries.partners[other] == slot and not rules.stores_intersections
        has_partner = has_twin or sources[partner] == queries.lists[partner]
        is_at_hand = has_partner and sources[slot] == queries.lists[slot]
        if (is_at_hand or not rules.needs_full_lists) and _insert(store, item):
            outcome.blocks_written[query] += store.items[item]["blocks"]
            outcome.postings_encoded[query] += store.items[item]["postings"]


@kernel
def protect(store: Store, changed: Keys, drops_others: bool) -> None:
    """Flip the protection of some items. One that loses it is dropped, or starts a new lease."""
    ledger = store.ledger[0]
    for item in changed:
        store.states[item] ^= _PROTECTED
        if not store.states[item] & _CACHED:
            continue
        is_protected, blocks = store.states[item] & _PROTECTED, store.items[item]["blocks"]
        ledger["unprotected"] += -blocks if is_protected else blocks
        if drops_others and not is_protected:
            _lease(store, item, -np.inf)
            _evict(store)
        else:
            store.states[item] &= ~_RENEWED
            _lease(store, item, 0.0)


@kernel
def make_all(store: Store, items: Keys) -> Flags:
    """Make the items that are not cached, and say which those were."""
    made = np.zeros(len(items), np.bool_)
    for place, item in enumerate(items):
        made[place] = not store.states[item] & _CACHED and _insert(store, item)
    return made


@helper
def _insert(store: Store, item: int) -> bool:
    ledger, blocks = store.ledger[0], store.items[_U(item)]["blocks"]
    if blocks > ledger["unprotected"]:
        return False
    while ledger["room"] < blocks:
        ledger["floor"] = priority_of(store.heap, _evict(store))
    ledger["room"] -= blocks
    if store.states[_U(item)] & _PROTECTED:
        ledger["unprotected"] -= blocks
    store.states[_U(item)] = store.states[_U(item)] & _PROTECTED | _CACHED
    _lease(store, item, 0.0)
    return True


@helper
def _evict(store: Store) -> int:
    victim = pop(store.heap)
    store.states[_U(victim)] &= ~_CACHED
    store.ledger[0]["room"] += store.items[_U(victim)]["blocks"]
    return victim


@helper
def _renew(store: Store, item: int, rules: StoreRules) -> None:
    state = store.states[_U(item)]
    if not state & _PROTECTED:
        left = priority_of(store.heap, item) - store.ledger[0]["floor"]
        _lease(store, item, left * (rules.later_alpha if state & _RENEWED else rules.alpha))
        store.states[_U(item)] |= _RENEWED


@helper
def _lease(store: Store, item: int, bonus: float) -> None:
    ledger = store.ledger[0]
    ledger["tick"] += 1
    is_endless = store.states[_U(item)] & _PROTECTED
    deadline = np.inf if is_endless else ledger["floor"] + store.items[_U(item)]["lease"] + bonus
    put(store.heap, item, deadline, ledger["tick"])


class StoreDriver:
    def __init__(
        self, trace: ProjectionTrace, capacity: int, alpha: float = 0, later_alpha: float = 0
    ) -> None:
        item_format = trace.extra.item_format
        self.trace = trace
        self.blocks = capacity // item_format.block_bytes
        self.rules = StoreRules(
            float(alpha), float(later_alpha), item_format.stores_intersections, item_format.needs_full_lists
        )
        self.store = new_store(trace, self.blocks)
        self.outcome = full_lists(trace)

    def serve(self, span: tuple[int, int], wanted: Flags) -> None:
        serve(self.store, self.trace.extra.queries, wanted, self.rules, span, self.outcome)

    def protect(self, items: Keys, *, drops_others: bool) -> None:
        changed = (self.store.states & _PROTECTED).astype(np.bool_)
        changed[items] ^= True
        protect(self.store, np.flatnonzero(changed).astype(np.int32), drops_others)

    def preload(self, items: Keys, query: int) -> None:
        made = items[make_all(self.store, items)]
        self.outcome.blocks_written[query] += self.trace.extra.items.blocks[made].sum()
        self.outcome.postings_encoded[query] += self.trace.extra.items.postings[made].sum()
