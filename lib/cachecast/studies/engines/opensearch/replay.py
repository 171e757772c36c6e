"""IndicesRequestCache: one LRU in bytes for all the shards of a node."""

import numpy as np
from numpy.typing import NDArray

from cachecast.compiled import kernel
from cachecast.sim.queues import NOWHERE, QUEUE, Queues, discard, drop, length, oldest, push
from cachecast.studies.engines.tally import (
    BYPASSED,
    COMPUTED,
    ENTRIES,
    HELD,
    HITS,
    LOOKUPS,
    PEAK,
    REQUESTS,
    Tally,
)

REQUEST = np.dtype(
    [("seconds", "f8"), ("period", "i8"), ("key", "i4"), ("bytes", "i4"), ("size", "i4"), ("span", "i1")],
    align=True,
)
"""`period` counts refreshes. `size` is the hits asked for, or more than any limit if it is never cached."""
_LIVE = -1
_CLEANUP_SECONDS = 60


@kernel
def replay_node(
    requests: NDArray[np.void], queues: Queues, limit: int, idle: float, largest_size: int, tally: Tally
) -> None:
    """A refresh makes entries stale. They are the first to be evicted, or go at the next cleanup, or
    sooner under a short `idle`."""
    sizes, used = np.zeros(len(queues), np.int64), np.zeros(len(queues))
    live = stale = 0
    period, cleanup = requests[0]["period"], requests[0]["seconds"]
    for request in requests:
        key, now, counts = request["key"], request["seconds"], tally.counts[request["span"]]
        if now >= cleanup:
            stale, cleanup = 0, now + _CLEANUP_SECONDS
        if request["period"] != period:
            period, stale, live = request["period"], stale + live * (idle > _CLEANUP_SECONDS), 0
            while length(queues, _LIVE):
                drop(queues, oldest(queues, _LIVE))
        counts[REQUESTS] += 1
        if request["size"] > largest_size:
            counts[BYPASSED] += 1
            counts[COMPUTED] += 1
            continue
        is_held = queues[key, QUEUE] != NOWHERE
        counts[LOOKUPS] += 1
        counts[HITS if is_held and now - used[key] <= idle else COMPUTED] += 1
        live += request["bytes"] - sizes[key] * is_held
        sizes[key], used[key] = request["bytes"], now
        discard(queues, key)
        push(queues, _LIVE, key)
        while live > limit or (live and now - used[oldest(queues, _LIVE)] > idle):
            live -= sizes[oldest(queues, _LIVE)]
            drop(queues, oldest(queues, _LIVE))
        stale = min(stale, limit - live)
        tally.memory[PEAK] = max(tally.memory[PEAK], live + stale)
    tally.memory[HELD], tally.memory[ENTRIES] = live + stale, length(queues, _LIVE)
