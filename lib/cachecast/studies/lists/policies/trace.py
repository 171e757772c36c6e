"""The requests that one list cache receives, and what a replay of them gives."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Ids = NDArray[np.int32]
Counts = NDArray[np.int64]
Flags = NDArray[np.bool_]

PAIR = np.dtype(
    [("window", "i4"), ("term", "i4"), ("associate", "i4"), ("support", "i8"), ("confidence", "f8")]
)


@dataclass(frozen=True)
class History:
    """What was learned from all searches before the measured phase, even where the trace is a slice."""

    searches: int = 0
    uses: Counts = field(default_factory=lambda: np.zeros(0, np.int64))
    """The searches that asked for each list. The lists of history take the first ids."""
    pairs: NDArray[np.void] = field(default_factory=lambda: np.zeros(0, PAIR))


@dataclass(frozen=True)
class ListTrace:
    starts: Counts
    """Query q asks for `requests[starts[q] : starts[q + 1]]`, in that order."""
    requests: Ids
    sizes: Counts
    """The bytes of each list, above 0."""
    read_ms: NDArray[np.float64]
    """The time that each list takes to read from disk."""
    first_measured: int
    """The first query that counts."""
    history: History = field(default_factory=History)

    def only(self, kept: Flags) -> "ListTrace":
        """The trace of some of the queries, such as those that a result cache misses."""
        counts = np.diff(self.starts)
        return replace(
            self,
            starts=starts_of(counts[kept]),
            requests=self.requests[np.repeat(kept, counts)],
            first_measured=int(np.count_nonzero(kept[: self.first_measured])),
        )


class ListHits(NamedTuple):
    hits: Flags
    """For each request, whether its list was in memory."""
    bytes_ahead: int = 0
    """Read during the measured queries before anything asked for them."""


def starts_of(counts: NDArray[np.integer] | Flags) -> Counts:
    starts = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts


def tally(trace: ListTrace, outcome: ListHits) -> dict[str, float]:
    """The additive counters of the measured queries."""
    first = trace.starts[trace.first_measured]
    starts = trace.starts[trace.first_measured :] - first
    requests, missed = trace.requests[first:], ~outcome.hits[first:]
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
        "disk_ms": trace.read_ms[read].sum(),
    }
