"""SDC as an operator would run it: a nightly job chooses the static set again, from counts that fade.

Until the first measured midnight it is SDC, ranked by those counts. An entry that leaves the static set
leaves the cache. One that joins it is taken from the LRU part if it is there, and is computed if not.

A key's score is the logarithm of its count, in which each request weighs twice as much as one a half-life
earlier. So scores only rise, and a heap of the best is kept up with the day's requests alone.

The more recently requested key wins a tie.
"""

import numpy as np

from cachecast.config.settings import Settings
from cachecast.errors import InputError
from cachecast.sim import STATIC_SHARES, Counts, Floats, Hits, Keys, Params, Trace, cross, declare, grid
from cachecast.sim.heap import Heap, holds, new_heap, pop, put
from cachecast.sim.nightly import Reloaded, loads_of, nights_of, timezone_param
from cachecast.sim.queues import (
    NEWER,
    NOWHERE,
    QUEUE,
    Queues,
    discard,
    drop,
    length,
    new_queues,
    oldest,
    push,
)
from cachecast.sim.static import rank_history, static_size
from cachecast_live.compiled import kernel, step

STATIC, DYNAMIC = -1, -2
_HALF_LIVES = grid(half_life_days=(16, 0.25, 0.5, 1, 2, 4, 8, 32, 64, 256))


def by_faded_count(trace: Trace, half_life_days: float) -> Keys:
    return rank_history(trace, trace.derive(history_scores, half_life_days))


def _grid(settings: Settings) -> list[Params]:
    no_static_set, *shares = STATIC_SHARES
    points = [{**no_static_set, **_HALF_LIVES[0]}, *cross(shares, _HALF_LIVES)]
    return cross(points, [timezone_param(settings)])


@declare(
    "sdc_daily",
    "pins the queries that were most frequent of late, chosen again each night, and runs LRU in the rest",
    "static-dynamic",
    grid_from=_grid,
    ranking=by_faded_count,
    reloads=True,
)
def reloading(
    trace: Trace, capacity: int, static_share: float = 0.5, half_life_days: float = 16, timezone: str = "UTC"
) -> Reloaded:
    if not half_life_days > 0:
        raise InputError(f"half_life_days is {half_life_days}; use a number above 0.")
    size, nights = static_size(capacity, static_share), trace.derive(nights_of, timezone)
    hits, loads = _replay(
        trace.keys,
        trace.seconds,
        86_400.0 * half_life_days,
        trace.derive(history_scores, half_life_days).copy(),
        trace.derive(by_faded_count, half_life_days)[:size],
        np.append(trace.history_end, nights.requests),
        new_heap(trace.key_count, size + 1),
        new_queues(trace.key_count, 2),
        (size, capacity),
    )
    return hits, loads_of(loads, nights)


def history_scores(trace: Trace, half_life_days: float) -> Floats:
    """Return, per key, the base-2 logarithm of its faded count in history."""
    history = slice(trace.history_end)
    return _scores(trace.keys[history], trace.seconds, 86_400.0 * half_life_days, trace.key_count)


@kernel
def _scores(keys: Keys, seconds: Floats, half_life: float, key_count: int) -> Floats:
    scores = np.full(key_count, -np.inf)
    for now in range(len(keys)):
        _add_request(scores, keys[now], (seconds[now] - seconds[0]) / half_life)
    return scores


@step
def _add_request(scores: Floats, key: int, half_lives: float) -> None:
    scores[key] = half_lives if scores[key] == -np.inf else np.logaddexp2(scores[key], half_lives)


@kernel
def _replay(
    keys: Keys,
    seconds: Floats,
    half_life: float,
    scores: Floats,
    first_set: Keys,
    days: Counts,
    best: Heap,
    queues: Queues,
    sizes: tuple[int, int],
) -> tuple[Hits, list[tuple[int, int]]]:
    """Return the hits and the loads. `days` holds the first request of each measured day."""
    (size, capacity), hits = sizes, np.zeros(len(keys), np.bool_)
    loads = []
    for place, key in enumerate(first_set):
        put(best, key, scores[key], -place - 1)
        push(queues, STATIC, key)
    night = 0
    for now, key in enumerate(keys):
        if night + 1 < len(days) and now == days[night + 1]:
            for request in range(days[night], now):
                _add_request(scores, keys[request], (seconds[request] - seconds[0]) / half_life)
                put(best, keys[request], scores[keys[request]], request)
                if best.size[0] > size:
                    pop(best)
            _drop_displaced(queues, best)
            for requested in keys[days[night] : now]:
                if holds(best, requested) and queues[requested, QUEUE] != STATIC:
                    if queues[requested, QUEUE] == NOWHERE:
                        loads.append((requested, night))
                    discard(queues, requested)
                    push(queues, STATIC, requested)
            _evict_overflow(queues, capacity)
            night += 1
        hits[now] = queues[key, QUEUE] != NOWHERE
        if queues[key, QUEUE] != STATIC:
            discard(queues, key)
            push(queues, DYNAMIC, key)
            _evict_overflow(queues, capacity)
    return hits, loads


@step
def _drop_displaced(queues: Queues, best: Heap) -> None:
    key = oldest(queues, STATIC)
    while key != STATIC:
        following = queues[key, NEWER]
        if not holds(best, key):
            drop(queues, key)
        key = following


@step
def _evict_overflow(queues: Queues, capacity: int) -> None:
    while length(queues, STATIC) + length(queues, DYNAMIC) > capacity:
        drop(queues, oldest(queues, DYNAMIC))
