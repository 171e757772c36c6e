"""IndicesRequestCache: one LRU in bytes for all the shards of a node."""

import numpy as np
from numpy.typing import NDArray

from cachecast.engines.tally import (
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
from cachecast.sim.queues import NOWHERE, QUEUE, Queues, discard, drop, length, oldest, push
from cachecast_live.compiled import kernel

REQUEST = np.dtype(
    [("seconds", "f8"), ("period", "i8"), ("key", "i4"), ("bytes", "i4"), ("size", "i4"), ("span", "i1")],
    align=True,
)
"""`period` counts refreshes. `size` is the hits asked for, or more than any limit if it is never cached."""
_BY_USE = -1
_CLEANUP_SECONDS = 60


@kernel
def replay_node(
    requests: NDArray[np.void], queues: Queues, limit: int, idle: float, largest_size: int, tally: Tally
) -> None:
    """Replay one node's requests. Each refresh brings new keys. The old entries stay until they are pushed
    out or cleaned up."""
    last = np.zeros(len(queues), np.int64)
    held, cleanup = 0, requests[0]["seconds"]
    for number, request in enumerate(requests):
        key, now, counts = request["key"], request["seconds"], tally.counts[request["span"]]
        counts[REQUESTS] += 1
        if request["size"] > largest_size:
            counts[BYPASSED] += 1
            counts[COMPUTED] += 1
            continue
        is_held, before = queues[key, QUEUE] != NOWHERE, requests[last[key]]
        counts[LOOKUPS] += 1
        counts[HITS if is_held and now - before["seconds"] <= idle else COMPUTED] += 1
        held, last[key] = held + request["bytes"] - before["bytes"] * is_held, number
        discard(queues, key)
        push(queues, _BY_USE, key)
        while length(queues, _BY_USE):
            entry = requests[last[oldest(queues, _BY_USE)]]
            is_cleaned_up = now >= cleanup and entry["period"] != request["period"]
            if held <= limit and now - entry["seconds"] <= idle and not is_cleaned_up:
                break
            held -= entry["bytes"]
            drop(queues, entry["key"])
        cleanup = now + _CLEANUP_SECONDS if now >= cleanup else cleanup
        tally.memory[PEAK] = max(tally.memory[PEAK], held)
    tally.memory[HELD], tally.memory[ENTRIES] = held, length(queues, _BY_USE)
