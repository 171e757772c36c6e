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
from cachecast.sim.trace import Hits, Keys
from cachecast_live.compiled import kernel

REQUEST = np.dtype(
    [("seconds", "f8"), ("period", "i8"), ("shards", "i4"), ("size", "i4"), ("span", "i1")], align=True
)
"""`period` counts refreshes. `size` is the hits asked for, or more than any limit if it is never cached."""
_BY_USE = -1
_CLEANUP_SECONDS = 60


@kernel
def replay_node(
    requests: NDArray[np.void],
    keys: Keys,
    sizes: NDArray[np.int64],
    queues: Queues,
    limit: int,
    idle: float,
    largest_size: int,
    tally: Tally,
) -> tuple[Hits, int]:
    """Replay one node's requests, and return their hits and the number of evictions.

    Each refresh brings new keys. The old entries stay until they are pushed out or cleaned up, and the engine
    does not count a cleanup as an eviction.
    """
    last, hits = np.zeros(len(queues), np.int64), np.zeros(len(keys), np.bool_)
    held, evictions, cleanup = 0, 0, requests[0]["seconds"]
    for number, request in enumerate(requests):
        key, now, shards = keys[number], request["seconds"], request["shards"]
        counts = tally.counts[request["span"]]
        counts[REQUESTS] += shards
        if request["size"] > largest_size:
            counts[BYPASSED] += shards
            counts[COMPUTED] += shards
            continue
        is_held = queues[key, QUEUE] != NOWHERE
        hits[number] = is_held and now - requests[last[key]]["seconds"] <= idle
        counts[LOOKUPS] += shards
        counts[HITS if hits[number] else COMPUTED] += shards
        evictions += shards * (is_held and not hits[number])
        held, last[key] = held + sizes[number] - sizes[last[key]] * is_held, number
        discard(queues, key)
        push(queues, _BY_USE, key)
        while length(queues, _BY_USE):
            eldest = last[oldest(queues, _BY_USE)]
            entry = requests[eldest]
            is_cleaned_up = now >= cleanup and entry["period"] != request["period"]
            if held <= limit and now - entry["seconds"] <= idle and not is_cleaned_up:
                break
            held -= sizes[eldest]
            evictions += 0 if is_cleaned_up else entry["shards"]
            drop(queues, keys[eldest])
        cleanup = now + _CLEANUP_SECONDS if now >= cleanup else cleanup
        tally.memory[PEAK] = max(tally.memory[PEAK], held)
    tally.memory[HELD], tally.memory[ENTRIES] = held, length(queues, _BY_USE)
    return hits, evictions
