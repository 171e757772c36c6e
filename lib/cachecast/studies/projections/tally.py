"""What a replay cost, alone and above a list cache."""

from typing import Any

import numpy as np

from cachecast.config.replay import ResponseTime
from cachecast.sim import Counts, Trace, starts_of
from cachecast.sim.costs import read_ms
from cachecast.studies.lists.shared import lru
from cachecast.studies.projections.policies.store import COVERED, ProjectionReads
from cachecast.studies.projections.policies.trace import ProjectionTrace

LONGEST = 8
"""Queries with more terms than this are counted with those that have this many."""


def by_length(starts: Counts, values: Counts | None = None) -> Any:
    """Count queries, or add up one value for each, by their number of terms."""
    return np.bincount(np.minimum(np.diff(starts), LONGEST), values, minlength=LONGEST + 1)


def tally(trace: ProjectionTrace, outcome: ProjectionReads) -> dict[str, Any]:
    """The additive counters of the measured queries; the first three are by query length."""
    starts = trace.starts[trace.history_end :]
    sources = outcome.sources[starts[0] :]

    def read(per_item: Counts) -> Any:
        running = starts_of(np.where(sources == COVERED, 0, per_item[sources]))
        return by_length(starts, np.diff(running[starts - starts[0]]))

    return {
        "queries": by_length(starts),
        "blocks_read": read(trace.extra.items.blocks),
        "postings_decoded": read(trace.extra.items.postings),
        "blocks_written": outcome.blocks_written[trace.history_end :].sum(),
        "postings_encoded": outcome.postings_encoded[trace.history_end :].sum(),
    }


def tally_disk(
    trace: ProjectionTrace, outcome: ProjectionReads, list_capacity: int, costs: ResponseTime
) -> dict[str, Any]:
    """What is still read from disk below an LRU list cache, which holds projections like any list."""
    is_read, sizes = outcome.sources != COVERED, trace.extra.items.sizes
    starts = starts_of(is_read)[trace.starts]
    reads: Trace = Trace(outcome.sources[is_read], len(sizes), trace.history_end, starts=starts, sizes=sizes)
    measured = slice(starts[trace.history_end], None)
    missed = reads.keys[measured][~lru.replay(reads, list_capacity).hits[measured]]
    return {
        "disk_blocks": trace.extra.items.blocks[missed].sum(),
        "disk_ms": read_ms(sizes, costs)[missed].sum(),
    }
