"""ngx_http_file_cache: workers add files, and only the cache manager takes them away.

The manager sleeps for up to ten seconds, so a busy cache overshoots max_size and outlives inactive. nginx's
clock has whole seconds.
"""

from typing import NamedTuple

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
from cachecast_live.compiled import helper, kernel

REQUEST = np.dtype(
    [("seconds", "f8"), ("bytes", "i8"), ("key", "i4"), ("is_cached", "?"), ("span", "i1")], align=True
)
_NODE = np.dtype([("inactive_at", "i8"), ("valid_until", "i8"), ("bytes", "i8"), ("uses", "i8")])
LONGEST_SLEEP = 10
_FILES_AT_ONCE, _PAUSE = 100, 0.05
_BY_USE = -1


class Zone(NamedTuple):
    max_size: int
    most_keys: int
    inactive: int
    valid: int
    min_uses: int


@kernel
def replay_zone(
    requests: NDArray[np.void], queues: Queues, zone: Zone, wakes_at: float, tally: Tally
) -> None:
    nodes, memory, most_keys = np.zeros(len(queues), _NODE), tally.memory, zone.most_keys + 1
    for request in requests:
        key, now, counts = request["key"], int(request["seconds"]), tally.counts[request["span"]]
        while wakes_at <= request["seconds"]:
            if not length(queues, _BY_USE):
                wakes_at += (request["seconds"] - wakes_at) // LONGEST_SLEEP * LONGEST_SLEEP
            wakes_at += _manage(queues, nodes, memory, zone.max_size, most_keys, int(wakes_at))
        counts[REQUESTS] += 1
        if not request["is_cached"]:
            counts[BYPASSED] += 1
            counts[COMPUTED] += 1
            continue
        node = nodes[key]
        if queues[key, QUEUE] == NOWHERE and length(queues, _BY_USE) >= zone.most_keys:
            most_keys = zone.most_keys - zone.most_keys // 8
            _delete_oldest(queues, nodes, memory)
        discard(queues, key)
        push(queues, _BY_USE, key)
        node["uses"] += 1
        node["inactive_at"], is_hit = now + zone.inactive, node["bytes"] > 0 and now <= node["valid_until"]
        counts[LOOKUPS] += 1
        counts[HITS if is_hit else COMPUTED] += 1
        if not is_hit and node["uses"] >= zone.min_uses and zone.valid > 0:
            memory[HELD] += request["bytes"] - node["bytes"]
            memory[ENTRIES] += node["bytes"] == 0
            memory[PEAK] = max(memory[PEAK], memory[HELD])
            node["bytes"], node["valid_until"] = request["bytes"], now + zone.valid


@helper
def _manage(
    queues: Queues,
    nodes: NDArray[np.void],
    memory: NDArray[np.int64],
    max_size: int,
    most_keys: int,
    now: int,
) -> float:
    """Run the cache manager once, and return the seconds that it then sleeps."""
    for _ in range(_FILES_AT_ONCE):
        if not length(queues, _BY_USE):
            return LONGEST_SLEEP
        wait = nodes[oldest(queues, _BY_USE)]["inactive_at"] - now
        if wait > 0 and memory[HELD] < max_size and length(queues, _BY_USE) < most_keys:
            return min(wait, LONGEST_SLEEP)
        _delete_oldest(queues, nodes, memory)
    return _PAUSE


@helper
def _delete_oldest(queues: Queues, nodes: NDArray[np.void], memory: NDArray[np.int64]) -> None:
    node = nodes[oldest(queues, _BY_USE)]
    memory[HELD] -= node["bytes"]
    memory[ENTRIES] -= node["bytes"] > 0
    node["bytes"] = node["uses"] = 0
    drop(queues, oldest(queues, _BY_USE))
