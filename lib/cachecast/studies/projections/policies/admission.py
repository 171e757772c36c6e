"""Decide which projections are worth writing.

The copy of the paper that this follows lacks its formula. Here a projection is admitted when its pair's count
in a window, this query included, exceeds `base + weight × size / benefit`.
"""

import numpy as np
from numpy.typing import NDArray

from cachecast.sim import Counts, Flags, Keys, kernel
from cachecast.studies.projections.policies.trace import Items, ProjectionTrace


def admitted(trace: ProjectionTrace, window: int, base: float, weight: float) -> Flags:
    """Tell for each option whether it is admitted. `window` is in searches of the log."""
    count = len(trace.extra.queries.items)
    if not base and not weight:
        return np.ones(count, np.bool_)
    # The trace keeps the answer for every point of the grid, so it is stored as bits.
    return np.unpackbits(trace.derive(_admitted_bits, window, base, weight), count=count).view(np.bool_)


def _admitted_bits(trace: ProjectionTrace, window: int, base: float, weight: float) -> NDArray[np.uint8]:
    counts, options = trace.derive(_recent_options, window), trace.extra.queries.items
    return np.packbits(_exceeds_threshold(counts, options, trace.extra.items, float(base), float(weight)))


@kernel
def _exceeds_threshold(counts: Keys, options: Keys, items: Items, base: float, weight: float) -> Flags:
    exceeds = np.empty(len(options), np.bool_)
    for option, item in enumerate(options):
        threshold = base + weight * items.blocks[item] / max(items.benefits[item], 1)
        # An intersection that serves both its terms is two options of each query.
        exceeds[option] = counts[option] > threshold * items.sides[item]
    return exceeds


def _recent_options(trace: ProjectionTrace, window: int) -> Keys:
    queries = trace.extra.queries
    return _count(trace.seq, queries.option_starts, queries.items, len(trace.extra.items.blocks), window)


@kernel
def _count(seq: Counts, starts: Counts, items: Keys, item_count: int, window: int) -> Keys:
    recent, counts = np.empty(len(items), np.int32), np.zeros(item_count, np.int32)
    oldest = 0
    for query in range(len(seq)):
        while seq[oldest] <= seq[query] - window:
            for option in range(starts[oldest], starts[oldest + 1]):
                counts[items[option]] -= 1
            oldest += 1
        for option in range(starts[query], starts[query + 1]):
            counts[items[option]] += 1
        for option in range(starts[query], starts[query + 1]):
            recent[option] = counts[items[option]]
    return recent
