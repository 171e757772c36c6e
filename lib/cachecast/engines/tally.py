"""What one replay of an engine's cache counts."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

HISTORY, VALIDATION, TEST = range(3)
"""These are the rows of `counts`, and the values of a request's `span`."""
REQUESTS, LOOKUPS, HITS, BYPASSED, COMPUTED, WARMED = range(6)
"""These are the columns of `counts`. A search is a request on each shard. LOOKUPS and HITS are as the engine
counts them, and BYPASSED are those that never look. WARMED are the COMPUTED that no search waited for."""
HELD, PEAK, ENTRIES = range(3)
"""These are the cells of `memory`: the bytes at the end, the most bytes, and the entries at the end."""
UNLIMITED = 2**50

Spans = NDArray[np.int8]


class Tally(NamedTuple):
    counts: NDArray[np.int64]
    memory: NDArray[np.int64]


def new_tally() -> Tally:
    return Tally(np.zeros((3, 6), np.int64), np.zeros(3, np.int64))


def uncached(spans: Spans) -> Tally:
    tally = new_tally()
    tally.counts[:, [REQUESTS, BYPASSED, COMPUTED]] = np.bincount(spans, minlength=3)[:, None]
    return tally
