"""How far apart a key's misses are: the paper's measure of a topic's temporal locality."""

import numpy as np
from numpy.typing import NDArray

from cachecast.compiled import kernel
from cachecast.sim.trace import Hits, Keys, Trace


def miss_distances(trace: Trace, hits: Hits) -> NDArray[np.int64]:
    """For each measured miss, the searches of the whole log since the key's last measured miss.

    A hit, and a key's first measured miss, get -1.
    """
    start = trace.history_end
    return _distances(trace.keys[start:], trace.key_count, trace.seq[start:], hits[start:])


@kernel
def _distances(keys: Keys, key_count: int, seq: NDArray[np.int64], hits: Hits) -> NDArray[np.int64]:
    distances = np.full(len(keys), -1, np.int64)
    last_miss = np.full(key_count, -1, np.int64)
    for now, key in enumerate(keys):
        if not hits[now]:
            if last_miss[key] >= 0:
                distances[now] = seq[now] - last_miss[key] - 1
            last_miss[key] = seq[now]
    return distances
