"""FIFO: evict the entry that was admitted first. A hit changes nothing.

An entry leaves after exactly `capacity` further admissions, so no queue is needed.
"""

import numpy as np

from cachecast.sim import Hits, Keys, Trace, declare, kernel, restart


@declare("fifo", "evicts the entry that came in first", "dynamic", flush=restart)
def replay(trace: Trace, capacity: int) -> Hits:
    return _hits(trace.keys, trace.key_count, capacity)


@kernel
def _hits(keys: Keys, key_count: int, capacity: int) -> Hits:
    hits = np.zeros(len(keys), np.bool_)
    admitted_as = np.zeros(key_count, np.int32)
    admissions = evictions = 0
    for now, key in enumerate(keys):
        if admitted_as[key] > evictions:
            hits[now] = True
        else:
            admissions += 1
            admitted_as[key] = admissions
            evictions = max(0, admissions - capacity)
    assert np.count_nonzero(admitted_as > evictions) == min(admissions, capacity)
    return hits
