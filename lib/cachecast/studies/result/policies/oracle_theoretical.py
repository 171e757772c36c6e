"""The theoretical oracle: a static set of the keys most requested after history (Kucukyilmaz,
Cambazoglu, Aykanat and Baeza-Yates, 2017).

It is the best static set. It loads keys that nobody has requested yet, so it can beat an infinite
cache. The key that appeared first wins a tie.
"""

import numpy as np

from cachecast.sim import Hits, Keys, Trace, declare, static_hits


@declare("oracle_theoretical", "holds the queries that will be most frequent", "oracle", needs_history=False)
def replay(trace: Trace, capacity: int) -> Hits:
    return static_hits(trace, trace.derive(by_future_frequency), capacity)


def by_future_frequency(trace: Trace) -> Keys:
    """Rank the keys that are requested after history, the most often first."""
    counts = np.bincount(trace.keys[trace.history_end :])
    requested = np.flatnonzero(counts).astype(np.int32)
    return requested[np.argsort(-counts[requested], kind="stable")]
