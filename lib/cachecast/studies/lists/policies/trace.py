"""The input and the output of a list policy."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachecast.sim import Counts, Flags, Trace, starts_of

PAIR = np.dtype(
    [("window", "i4"), ("term", "i4"), ("associate", "i4"), ("support", "i8"), ("confidence", "f8")]
)


@dataclass(frozen=True)
class History:
    """What was learned from all searches before the measured phase, even where the trace is a slice."""

    searches: int = 0
    uses: Counts = field(default_factory=lambda: np.zeros(0, np.int64))
    """The number of searches that asked for each list. The lists of history take the first ids."""
    pairs: NDArray[np.void] = field(default_factory=lambda: np.zeros(0, PAIR))


ListTrace = Trace[History]
"""A key is a list. Its size is above 0, and its cost is the milliseconds of a read from disk."""
HISTORY = "history"
"""A policy that reads the `History` names this in `Policy.needs`."""


def filter_queries(trace: ListTrace, kept: Flags) -> ListTrace:
    """Return the trace of some of the queries, such as those that a result cache misses."""
    counts, history_end = np.diff(trace.starts), int(np.count_nonzero(kept[: trace.history_end]))
    keys = trace.keys[np.repeat(kept, counts)]
    return replace(trace, keys=keys, starts=starts_of(counts[kept]), history_end=history_end)


class ListHits(NamedTuple):
    hits: Flags
    """For each request, whether its list was in memory."""
    bytes_ahead: int = 0
    """The bytes that were fetched during the measured queries before anything asked for them."""


def tally(trace: ListTrace, outcome: ListHits) -> dict[str, float]:
    """Return the additive counters of the measured queries."""
    first = trace.starts[trace.history_end]
    starts = trace.starts[trace.history_end :] - first
    requests, missed = trace.keys[first:], ~outcome.hits[first:]
    has_lists = np.diff(starts) > 0
    has_miss = np.logical_or.reduceat(missed, starts[:-1][has_lists])
    read = requests[missed]
    return {
        "queries": len(has_lists),
        "list_queries": len(has_miss),
        "query_hits": len(has_miss) - int(np.count_nonzero(has_miss)),
        "requests": len(requests),
        "hits": len(requests) - len(read),
        "bytes": trace.sizes[requests].sum(dtype=float),
        "bytes_read": trace.sizes[read].sum(dtype=float),
        "bytes_ahead": outcome.bytes_ahead,
        "disk_ms": trace.costs[read].sum(),
    }
