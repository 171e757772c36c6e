"""ngx_http_file_cache: workers add files, and only the cache manager takes them away.

The manager sleeps for up to ten seconds, so a busy cache overshoots max_size and outlives inactive. nginx's
clock has whole seconds. A page is stored only when the backend has answered, so equal requests that arrive
before then miss too, unless the lock makes them wait.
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

LOOKS, STORES = 1, 2
"""These are the bits of a request's `mode`. A bypass clears the first, and no_cache the second."""
REQUEST = np.dtype(
    [("seconds", "f8"), ("took", "f8"), ("bytes", "i8"), ("key", "i4"), ("mode", "i1"), ("span", "i1")],
    align=True,
)
"""A request arrives at `seconds`, and the backend needs `took` seconds to answer it."""
_NODE = np.dtype(
    [
        *((name, "i8") for name in ("inactive_at", "valid_until", "bytes", "uses", "has_expired_page")),
        *((name, "f8") for name in ("ready_at", "locked_until")),
    ]
)
LONGEST_SLEEP = 10
_FILES_AT_ONCE, _PAUSE = 100, 0.05
_BY_USE = -1


class Zone(NamedTuple):
    max_size: int
    most_keys: int
    inactive: int
    valid: int
    min_uses: int
    lock_timeout: float = 0.0
    """The longest wait for an equal request's page, which is 0 without the lock."""
    lock_age: float = 5.0
    serves_while_updating: bool = False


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
        node, looks, stores = nodes[key], request["mode"] & LOOKS != 0, request["mode"] & STORES != 0
        counts[LOOKUPS if looks else BYPASSED] += 1
        is_new = queues[key, QUEUE] == NOWHERE
        if not stores and (not looks or (is_new and zone.min_uses == 1)):
            counts[COMPUTED] += 1
            continue
        if is_new and length(queues, _BY_USE) >= zone.most_keys:
            most_keys = zone.most_keys - zone.most_keys // 8
            _delete_oldest(queues, nodes, memory)
        discard(queues, key)
        push(queues, _BY_USE, key)
        node["uses"] += 1
        node["inactive_at"] = now + zone.inactive
        is_hit = looks and node["bytes"] > 0 and _is_served(node, request["seconds"], zone)
        counts[HITS if is_hit else COMPUTED] += 1
        if is_hit or not stores or (looks and node["uses"] < zone.min_uses) or zone.valid <= 0:
            continue
        done_at = request["seconds"] + request["took"]
        if node["bytes"] > 0 and request["seconds"] < node["ready_at"]:
            if zone.lock_timeout > 0 and node["has_expired_page"] == 0 and looks:
                continue
            node["ready_at"] = min(node["ready_at"], done_at)
        elif node["bytes"] == 0 or now > node["valid_until"]:
            node["ready_at"], node["has_expired_page"] = done_at, node["bytes"] > 0
            node["locked_until"] = request["seconds"] + zone.lock_age
        memory[HELD] += request["bytes"] - node["bytes"]
        memory[ENTRIES] += node["bytes"] == 0
        memory[PEAK] = max(memory[PEAK], memory[HELD])
        node["bytes"] = request["bytes"]
        node["valid_until"] = max(node["valid_until"], int(done_at) + zone.valid)


@helper
def _is_served(node: np.void, seconds: float, zone: Zone) -> bool:
    """Say whether a page that is stored, or on its way, answers a request. The lock covers only new pages."""
    if seconds >= node["ready_at"]:
        return int(seconds) <= node["valid_until"]
    if node["has_expired_page"]:
        return zone.serves_while_updating
    if node["locked_until"] < min(node["ready_at"], seconds + zone.lock_timeout):  # It takes the lock over.
        node["locked_until"] = max(seconds, node["locked_until"]) + zone.lock_age
        return False
    return node["ready_at"] <= seconds + zone.lock_timeout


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
    node["bytes"] = node["uses"] = node["valid_until"] = 0
    drop(queues, oldest(queues, _BY_USE))
