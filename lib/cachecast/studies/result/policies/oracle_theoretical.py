"""The theoretical oracle: a static set of the keys most requested after history (Kucukyilmaz,
Cambazoglu, Aykanat and Baeza-Yates, 2017).

It is the best static set. It loads keys that nobody has requested yet, so it can beat an infinite
cache. The key that appeared first wins a tie.
"""

import numpy as np

from cachecast.sim.occurrences import measured_counts
from cachecast.sim.policy import Policy
from cachecast.sim.static import static_hits
from cachecast.sim.trace import Hits, Keys, Trace


def replay(trace: Trace, capacity: int) -> Hits:
    return static_hits(trace, trace.derive(by_future_frequency), capacity)


def by_future_frequency(trace: Trace) -> Keys:
    """Rank the keys that are requested after history, the most often first."""
    counts = measured_counts(trace)
    requested = np.flatnonzero(counts).astype(np.int32)
    return requested[np.argsort(-counts[requested], kind="stable")]


POLICY = Policy(
    "oracle_theoretical",
    "oracle",
    replay,
    description="holds the queries that will be most frequent",
    needs_history=False,
)
