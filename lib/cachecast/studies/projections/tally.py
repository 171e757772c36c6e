"""What a replay cost, alone and above a list cache."""

from typing import Any

import numpy as np

from cachecast.sim.costs import Costs
from cachecast.studies.lists.policies import lru
from cachecast.studies.lists.policies.trace import Counts, ListTrace, starts_of
from cachecast.studies.projections.policies.store import COVERED, ProjectionReads
from cachecast.studies.projections.policies.trace import ProjectionTrace

LONGEST = 8
"""Queries with more terms than this are counted with those that have this many."""


def by_length(starts: Counts, values: Counts | None = None) -> Any:
    """Count queries, or add up one value for each, by their number of terms."""
    return np.bincount(np.minimum(np.diff(starts), LONGEST), values, minlength=LONGEST + 1)


def tally(trace: ProjectionTrace, outcome: ProjectionReads) -> dict[str, Any]:
    """The additive counters of the measured queries; the first three are by query length."""
    starts = trace.queries.starts[trace.first_measured :]
    sources = outcome.sources[starts[0] :]

    def read(per_item: Counts) -> Any:
        running = starts_of(np.where(sources == COVERED, 0, per_item[sources]))
        return by_length(starts, np.diff(running[starts - starts[0]]))

    return {
        "queries": by_length(starts),
        "blocks_read": read(trace.items.blocks),
        "postings_decoded": read(trace.items.postings),
        "blocks_written": outcome.blocks_written[trace.first_measured :].sum(),
        "postings_encoded": outcome.postings_encoded[trace.first_measured :].sum(),
    }


def tally_disk(
    trace: ProjectionTrace, outcome: ProjectionReads, list_capacity: int, costs: Costs
) -> dict[str, Any]:
    """What is still read from disk below an LRU list cache, which holds projections like any list."""
    is_read, sizes = outcome.sources != COVERED, trace.items.sizes
    starts = starts_of(is_read)[trace.queries.starts]
    reads = ListTrace(starts, outcome.sources[is_read], sizes, costs.read_ms(sizes), trace.first_measured)
    measured = slice(starts[trace.first_measured], None)
    missed = reads.requests[measured][~lru.replay(reads, list_capacity).hits[measured]]
    return {"disk_blocks": trace.items.blocks[missed].sum(), "disk_ms": reads.read_ms[missed].sum()}
