"""The queries that reach a projection cache, with every projection that could serve them.

An item is a full list or a projection; the lists take the first ids. A slot is one term of one query.
An option says that an item can stand in for the list of a slot. Items take whole blocks on disk, so
a projection that saves no block is no option.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cachecast.sim import Counts, Keys, Trace, starts_of
from cachecast.sim.costs import blocks_of


@dataclass(frozen=True)
class ItemFormat:
    """How items are stored and made."""

    posting_bytes: int
    block_bytes: int
    stores_intersections: bool = False
    """Whether one item serves both terms of a pair, in place of a projection for each."""
    document_id_bytes: int = 0
    """The part of a posting that an intersection stores only once."""
    needs_full_lists: bool = True
    """Whether an item can be made only from what its query reads anyway."""


class Queries(NamedTuple):
    starts: Counts
    """The first slot of each query, and the end of the last."""
    lists: Keys
    """The full list of each slot."""
    option_starts: Counts
    """The first option of each query, and the end of the last."""
    items: Keys
    """The item of each option. The two options of an intersection are adjacent."""
    slots: Keys
    partners: Keys
    """The slot of the pair's other term."""


class Items(NamedTuple):
    postings: Counts
    sizes: Counts
    blocks: Counts
    benefits: Counts
    """The blocks that are saved by reading the item in place of full lists."""
    sides: Counts
    """How many of its two terms the item can stand in for."""


class Projections(NamedTuple):
    queries: Queries
    items: Items
    item_format: ItemFormat


ProjectionTrace = Trace[Projections]
"""A key is a full list. Windows and periods are measured in `seq`."""


def build_trace(
    seq: Counts,
    first_measured: int,
    starts: Counts,
    lists: Keys,
    lengths: Counts,
    pair_starts: Counts,
    intersections: Counts,
    item_format: ItemFormat,
) -> ProjectionTrace:
    """`intersections` has the sizes for each query's terms (0, 1), (0, 2), (1, 2), (0, 3) and so on."""
    slots = pair_slots(starts, pair_starts).astype(np.int32)
    terms = lists[slots]
    keys = np.minimum(*terms.T).astype(np.int64) * len(lengths) + np.maximum(*terms.T)
    # Pairs are numbered by arrival. Most occur once, so a replay then reads memory in order.
    pairs, distinct = pd.factorize(keys)
    del keys
    shared = np.zeros(len(distinct), np.int64)
    shared[pairs] = intersections

    items = _build_items(lengths, np.stack(np.divmod(distinct, len(lengths)), axis=1), shared, item_format)
    del distinct, shared
    if item_format.stores_intersections:
        options = len(lengths) + np.repeat(pairs, 2)
    else:
        options = len(lengths) + (2 * pairs[:, None] + (terms > terms[:, ::-1])).ravel()
    useful = items.blocks[options] < items.blocks[terms.ravel()]
    del pairs, terms
    kept = np.zeros(len(items.blocks), np.bool_)
    kept[: len(lengths)] = kept[options[useful]] = True
    queries = Queries(
        starts,
        lists,
        starts_of(useful)[2 * pair_starts],
        starts_of(kept)[options[useful]].astype(np.int32),
        slots.ravel()[useful],
        slots[:, ::-1].ravel()[useful],
    )
    extra = Projections(queries, Items(*(column[kept] for column in items)), item_format)
    return Trace(lists, len(lengths), first_measured, seq, starts=starts, extra=extra)


def pair_slots(starts: Counts, pair_starts: Counts) -> Counts:
    """Return the two slots of each pair of each query."""
    counts = np.diff(pair_starts)
    positions = np.arange(pair_starts[-1]) - np.repeat(pair_starts[:-1], counts)
    later, earlier = np.tril_indices(int(np.sqrt(2 * counts.max(initial=0))) + 1, -1)
    return np.repeat(starts[:-1], counts)[:, None] + np.stack([earlier, later], axis=1)[positions]


def _build_items(lengths: Counts, pair_terms: Counts, shared: Counts, item_format: ItemFormat) -> Items:
    list_sizes = lengths * item_format.posting_bytes
    list_blocks = blocks_of(list_sizes, item_format.block_bytes)
    replaced: NDArray[np.int64] = list_blocks[pair_terms]
    if item_format.stores_intersections:
        postings, entry_bytes = 2 * shared, 2 * item_format.posting_bytes - item_format.document_id_bytes
    else:
        postings = shared = np.repeat(shared, 2)
        replaced, entry_bytes = replaced.reshape(-1, 1), item_format.posting_bytes
    sizes = np.maximum(shared, 1) * entry_bytes  # Even an empty one must be stored and read.
    blocks = blocks_of(sizes, item_format.block_bytes)
    nothing = np.zeros_like(lengths)
    return Items(
        postings=np.concatenate([lengths, postings]),
        sizes=np.concatenate([list_sizes, sizes]),
        blocks=np.concatenate([list_blocks, blocks]),
        benefits=np.concatenate([nothing, replaced.sum(axis=1) - blocks]),
        sides=np.concatenate([nothing, (blocks[:, None] < replaced).sum(axis=1)]),
    )
