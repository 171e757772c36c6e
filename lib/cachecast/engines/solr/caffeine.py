"""Caffeine 3.1 as Solr's CaffeineCache sets it up and drives it.

The `wtinylfu` policy is the idea alone. This adds what moves Solr's counters: limits in bytes, idle times, a
sketch that starts at initialSize and is built anew as the cache fills, a read buffer that loses a
read when it is full, and a seed for the hashes, which differ in each JVM.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachecast.sim.queues import (
    NEWER,
    NOWHERE,
    OLDER,
    QUEUE,
    Queues,
    drop,
    length,
    move,
    new_queues,
    oldest,
    push,
)
from cachecast.sim.segments import (
    MAIN_SHARE,
    PROBATION,
    PROTECTED,
    PROTECTED_SHARE,
    SAMPLE_PER_ENTRY,
    STRIDE_SHARE,
    WARM,
    WINDOW,
    climb,
)
from cachecast.sim.sketch import Sketch, estimate, halve, new_sketch, record, scramble
from cachecast_live.compiled import as_int, helper, routine

_READ_BUFFER = 16
_WHOLE = "maximum initial salt draws window_limit protected_limit window protected weight bytes entries"
_WHOLE += " table counters sample_size recorded sampled sample_hits adjustment reads loading"
_STATE = np.dtype(
    [(name, "i8") for name in _WHOLE.split()]
    + [(name, "f8") for name in ("idle", "now", "stride", "previous_rate")]
    + [(name, "?") for name in ("in_bytes", "is_async", "is_lru")],
    align=True,
)


class Bounds(NamedTuple):
    maximum: int
    """The limit in entries, or in bytes if `in_bytes`."""
    in_bytes: bool = False
    initial: int = 1024
    idle: float = np.inf
    is_async: bool = True
    is_lru: bool = False
    """Whether this is an LRU class of Solr 8 or before, which is replayed as a window that fills the
    cache."""


class Caffeine(NamedTuple):
    queues: Queues
    sizes: NDArray[np.int64]
    used: NDArray[np.float64]
    sketch: Sketch
    state: NDArray[np.void]


def new_caffeine(key_count: int, limits: Bounds, seed: int) -> Caffeine:
    state = np.zeros(1, _STATE)
    for name, value in limits._asdict().items():
        state[name] = value
    state["salt"] = state["draws"] = seed << 32
    state["loading"] = -1
    # Past a few counters for each key, a larger sketch changes no estimate.
    sketch = new_sketch(min(max(limits.maximum + 1, limits.initial), 4 * key_count))
    return Caffeine(
        new_queues(key_count, 3), np.zeros(key_count, np.int64), np.zeros(key_count), sketch, state
    )


@routine
def list_hottest(cache: Caffeine, hottest: NDArray[np.int32]) -> None:
    """Fill `hottest` with the cache's hottest keys, the hottest first."""
    queues, count = cache.queues, len(hottest)
    protected, probation, window = queues[PROTECTED, OLDER], queues[PROBATION, OLDER], queues[WINDOW, OLDER]
    for rank in range(count):
        if protected >= 0:
            key, protected = protected, queues[protected, OLDER]
        elif probation < 0 or (window >= 0 and _popularity(cache, window) > _popularity(cache, probation)):
            key, window = window, queues[window, OLDER]
        else:
            key, probation = probation, queues[probation, OLDER]
        # Solr's old LRU classes warmed the least recent of them first.
        hottest[count - 1 - rank if cache.state[0]["is_lru"] else rank] = key


@routine
def clear(cache: Caffeine) -> None:
    state = cache.state[0]
    for queue in (WINDOW, PROBATION, PROTECTED):
        for _ in range(length(cache.queues, queue)):
            _remove(cache, _oldest(cache, queue))
    main = 0 if state["is_lru"] else int(MAIN_SHARE * state["maximum"])
    state["window_limit"], state["protected_limit"] = state["maximum"] - main, int(PROTECTED_SHARE * main)
    state["stride"], state["previous_rate"] = -STRIDE_SHARE * state["maximum"], 0
    state["sampled"] = state["sample_hits"] = state["adjustment"] = state["reads"] = 0
    _new_sketch(cache, min(state["maximum"], state["initial"]))


@routine
def get(cache: Caffeine, key: int) -> bool:
    state = cache.state[0]
    if cache.queues[key, QUEUE] == NOWHERE:
        return False
    if state["now"] - cache.used[key] >= state["idle"]:
        _remove(cache, key)
        return False
    cache.used[key] = state["now"]
    if state["reads"] < _READ_BUFFER:
        state["reads"] += 1
        _on_access(cache, key)
    else:
        _maintain(cache, as_int(-1))
    return True


@routine
def put(cache: Caffeine, key: int, size: int, is_computed: bool) -> None:
    """Store an entry. What an async cache computes enters as a future of no weight, and its completion is an
    access.

    While the window is due to shrink, the future is moved out of it, so its completion promotes it past the
    admission filter. A cache of large entries under maxRamMB then behaves as an LRU.
    """
    state, is_new = cache.state[0], cache.queues[key, QUEUE] == NOWHERE
    is_future = is_new and is_computed and state["is_async"]
    if is_new:
        push(cache.queues, WINDOW, key)
    else:
        _account(cache, key, -1)
    cache.sizes[key], cache.used[key] = size, state["now"]
    state["loading"] = key if is_future else -1
    _account(cache, key, 1)
    if is_new:
        # Caffeine takes an async cache for one that weighs its entries, and sizes the sketch by their count.
        wanted = state["entries"] if state["in_bytes"] or state["is_async"] else state["maximum"]
        if state["weight"] >= state["maximum"] // 2 and wanted > state["table"]:
            _new_sketch(cache, wanted)
        _count(cache, key)
    if is_future:
        _maintain(cache, as_int(-1))
        _account(cache, key, -1)
        state["loading"] = -1
        _account(cache, key, 1)
    candidate = as_int(-1)
    if _weight(cache, key) > state["maximum"]:
        _remove(cache, key)
    elif cache.queues[key, QUEUE] == WINDOW and _weight(cache, key) > state["window_limit"]:
        _shift(cache, as_int(PROBATION), key)
        candidate = key
    elif is_future or not is_new:
        _on_access(cache, key)
    _maintain(cache, candidate)


@helper
def _weight(cache: Caffeine, key: int) -> int:
    if key == cache.state[0]["loading"]:
        return 0
    return cache.sizes[key] if cache.state[0]["in_bytes"] else 1


@helper
def _account(cache: Caffeine, key: int, sign: int) -> None:
    state, weight = cache.state[0], sign * _weight(cache, key)
    state["weight"] += weight
    state["bytes"] += sign * cache.sizes[key]
    state["entries"] += sign
    state["window"] += weight * (cache.queues[key, QUEUE] == WINDOW)
    state["protected"] += weight * (cache.queues[key, QUEUE] == PROTECTED)


@routine
def _shift(cache: Caffeine, queue: int, key: int) -> None:
    _account(cache, key, -1)
    move(cache.queues, queue, key)
    _account(cache, key, 1)


@routine
def _remove(cache: Caffeine, key: int) -> None:
    _account(cache, key, -1)
    drop(cache.queues, key)


@routine
def _new_sketch(cache: Caffeine, entries: int) -> None:
    state = cache.state[0]
    state["table"] = 8
    while state["table"] < entries:
        state["table"] *= 2
    state["counters"] = min(16 * state["table"], len(cache.sketch))
    state["sample_size"], state["recorded"] = SAMPLE_PER_ENTRY * max(1, entries), 0
    for counter in range(state["counters"]):
        cache.sketch[counter] = 0


@routine
def _popularity(cache: Caffeine, key: int) -> int:
    return estimate(cache.sketch[: cache.state[0]["counters"]], key + cache.state[0]["salt"])


@routine
def _count(cache: Caffeine, key: int) -> None:
    state = cache.state[0]
    sketch = cache.sketch[: state["counters"]]
    state["sampled"] += 1
    state["recorded"] += record(sketch, key + state["salt"])
    if state["recorded"] == state["sample_size"]:
        state["recorded"] = halve(sketch, state["recorded"])


@routine
def _on_access(cache: Caffeine, key: int) -> None:
    state, queue = cache.state[0], as_int(cache.queues[key, QUEUE])
    _count(cache, key)
    state["sample_hits"] += 1
    is_promoted = queue == PROBATION and _weight(cache, key) <= state["protected_limit"]
    _shift(cache, PROTECTED if is_promoted else queue, key)


@routine
def _maintain(cache: Caffeine, candidate: int) -> None:
    """Expire, evict and resize the window. `candidate` is a key that was too large for the window, or -1."""
    state = cache.state[0]
    state["reads"] = 0
    if state["idle"] < np.inf:
        _expire(cache, candidate)
    _evict(cache, candidate)
    if state["sampled"] >= state["sample_size"] and not state["is_lru"]:
        rate = state["sample_hits"] / state["sampled"]
        state["adjustment"], state["stride"] = climb(
            state["stride"], rate - state["previous_rate"], state["maximum"]
        )
        state["previous_rate"], state["sampled"], state["sample_hits"] = rate, 0, 0
    _demote(cache)
    if state["adjustment"] != 0:
        _move_border(cache)


@routine
def _expire(cache: Caffeine, candidate: int) -> None:
    state = cache.state[0]
    for queue in (WINDOW, PROBATION, PROTECTED):
        if queue == WINDOW and candidate >= 0:  # In Caffeine the candidate ends this scan.
            continue
        key = _oldest(cache, queue)
        while key >= 0 and state["now"] - cache.used[key] >= state["idle"]:
            _remove(cache, key)
            key = _oldest(cache, queue)


@helper
def _oldest(cache: Caffeine, queue: int) -> int:
    """Return the queue's oldest key, or a negative number if the queue is empty."""
    return as_int(oldest(cache.queues, queue))


@routine
def _evict(cache: Caffeine, candidate: int) -> None:
    state = cache.state[0]
    while state["window"] > state["window_limit"]:
        key = _oldest(cache, WINDOW)
        _shift(cache, as_int(PROBATION), key)
        candidate = key if candidate < 0 else candidate
    while state["weight"] > state["maximum"]:
        victim = _oldest(cache, PROBATION)
        victim = victim if victim >= 0 else _oldest(cache, PROTECTED)
        victim = victim if victim >= 0 else _oldest(cache, WINDOW)
        candidate = candidate if candidate >= 0 else _oldest(cache, WINDOW)
        if candidate < 0 or candidate == victim:
            _remove(cache, victim)
            candidate = -1
            continue
        following, popularity = as_int(cache.queues[candidate, NEWER]), _popularity(cache, candidate)
        state["draws"] += 1
        is_lucky = popularity >= WARM and scramble(-state["draws"]) % 128 == 0
        _remove(cache, victim if is_lucky or popularity > _popularity(cache, victim) else candidate)
        candidate = following


@routine
def _demote(cache: Caffeine) -> None:
    while cache.state[0]["protected"] > cache.state[0]["protected_limit"]:
        _shift(cache, as_int(PROBATION), _oldest(cache, PROTECTED))


@routine
def _move_border(cache: Caffeine) -> None:
    """Resize the window by the entries that can cross its border. The rest of the adjustment waits."""
    state = cache.state[0]
    sign = 1 if state["adjustment"] > 0 else -1
    quota = min(abs(state["adjustment"]), state["protected_limit"] if sign > 0 else state["window_limit"] - 1)
    if quota <= 0:
        return
    state["protected_limit"] -= sign * quota
    state["window_limit"] += sign * quota
    _demote(cache)
    while True:
        key = _oldest(cache, PROBATION if sign > 0 else WINDOW)
        if sign > 0 and (key < 0 or quota < _weight(cache, key)):
            key = _oldest(cache, PROTECTED)
        if key < 0 or quota < _weight(cache, key):
            break
        quota -= _weight(cache, key)
        _shift(cache, WINDOW if sign > 0 else PROBATION, key)
    state["protected_limit"] += sign * quota
    state["window_limit"] -= sign * quota
    state["adjustment"] = sign * quota
