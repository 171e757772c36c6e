"""Redis 7 under an application that asks with GET, and after a miss stores the page with SET.

Redis keeps no order of use. To evict, it scores a few keys at random, keeps the best 16 scores so far in a
pool, and takes the best of those. Expired keys go at once here; Redis sweeps them up ten times a second.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachecast.sim.queues import NOWHERE, QUEUE, Queues, drop, length, oldest, push
from cachecast.sim.sketch import scramble
from cachecast.studies.engines.tally import COMPUTED, ENTRIES, HELD, HITS, LOOKUPS, PEAK, REQUESTS, Tally
from cachecast_live.compiled import helper, kernel

LRU, LFU, SOONEST_EXPIRY, RANDOM, NO_EVICTION = range(5)
REQUEST = np.dtype([("seconds", "f8"), ("period", "i8"), ("key", "i4"), ("span", "i1")], align=True)
"""`period` counts the times that the application has emptied the cache."""
_KEY = np.dtype([("stored", "f8"), ("used", "i8"), ("slot", "i4"), ("counter", "i4")], align=True)
_BY_AGE = -1
_POOL, _NEW_COUNTER, _TOP_COUNTER = 16, 5, 255


class Eviction(NamedTuple):
    policy: int
    entries: int
    """As many as maxmemory has room for."""
    ttl: float
    samples: int
    log_factor: int
    decay_minutes: int


class Keyspace(NamedTuple):
    queues: Queues
    keys: NDArray[np.void]
    slots: NDArray[np.int32]
    """The keys that it holds, to draw from."""
    pool: NDArray[np.int64]
    """Scores, ascending, and their keys. The last row has the pool's length and the count of draws."""


def new_keyspace(queues: Queues, seed: int) -> Keyspace:
    pool = np.zeros((_POOL + 1, 2), np.int64)
    pool[_POOL, 1] = seed << 40
    return Keyspace(queues, np.zeros(len(queues), _KEY), np.zeros(len(queues), np.int32), pool)


@kernel
def replay_server(requests: NDArray[np.void], space: Keyspace, rule: Eviction, tally: Tally) -> None:
    """The tally's memory is in entries."""
    queues, period = space.queues, requests[0]["period"]
    for request in requests:
        key, now, counts = request["key"], request["seconds"], tally.counts[request["span"]]
        while length(queues, _BY_AGE) and (
            request["period"] != period or now - space.keys[oldest(queues, _BY_AGE)]["stored"] > rule.ttl
        ):
            _delete(space, oldest(queues, _BY_AGE))
        period, entry, is_hit = request["period"], space.keys[key], queues[key, QUEUE] != NOWHERE
        counts[REQUESTS] += 1
        counts[LOOKUPS] += 1
        counts[HITS if is_hit else COMPUTED] += 1
        if is_hit:
            counter = _decayed(entry, now, rule)
            odds = max(0, counter - _NEW_COUNTER) * rule.log_factor + 1
            entry["counter"], entry["used"] = min(_TOP_COUNTER, counter + (_draw(space, odds) == 0)), int(now)
            continue
        if length(queues, _BY_AGE) >= rule.entries:
            if rule.policy == NO_EVICTION or rule.entries == 0:
                continue
            _delete(space, _victim(space, now, rule))
        entry["stored"], entry["used"], entry["counter"] = now, int(now), _NEW_COUNTER
        entry["slot"] = length(queues, _BY_AGE)
        space.slots[entry["slot"]] = key
        push(queues, _BY_AGE, key)
        tally.memory[PEAK] = max(tally.memory[PEAK], length(queues, _BY_AGE))
    tally.memory[HELD] = tally.memory[ENTRIES] = length(queues, _BY_AGE)


@helper
def _draw(space: Keyspace, below: int) -> int:
    space.pool[_POOL, 1] += 1
    return scramble(space.pool[_POOL, 1]) % below


@helper
def _decayed(entry: np.void, now: float, rule: Eviction) -> int:
    minutes = int(now) // 60 - entry["used"] // 60
    return max(0, entry["counter"] - (minutes // rule.decay_minutes if rule.decay_minutes else 0))


@helper
def _delete(space: Keyspace, key: int) -> None:
    drop(space.queues, key)
    last = space.slots[length(space.queues, _BY_AGE)]
    space.slots[space.keys[key]["slot"]], space.keys[last]["slot"] = last, space.keys[key]["slot"]


@helper
def _victim(space: Keyspace, now: float, rule: Eviction) -> int:
    """A key in the pool keeps the score that it was drawn with, even if it has been used since."""
    pool, held = space.pool, length(space.queues, _BY_AGE)
    while rule.policy != RANDOM:
        for _ in range(min(held, rule.samples)):
            key = space.slots[_draw(space, held)]
            _offer(pool, _score(space.keys[key], now, rule), key)
        while pool[_POOL, 0]:
            pool[_POOL, 0] -= 1
            if space.queues[pool[pool[_POOL, 0], 1], QUEUE] != NOWHERE:
                return np.int32(pool[pool[_POOL, 0], 1])  # type: ignore[return-value]
    return space.slots[_draw(space, held)]


@helper
def _score(entry: np.void, now: float, rule: Eviction) -> int:
    if rule.policy == LFU:
        return _TOP_COUNTER - _decayed(entry, now, rule)
    return int(now) - entry["used"] if rule.policy == LRU else -int(1000 * entry["stored"])


@helper
def _offer(pool: NDArray[np.int64], score: int, key: int) -> None:
    place, filled = 0, pool[_POOL, 0]
    while place < filled and pool[place, 0] < score:
        place += 1
    if filled < _POOL:
        for higher in range(filled, place, -1):
            pool[higher, 0], pool[higher, 1] = pool[higher - 1, 0], pool[higher - 1, 1]
        pool[place, 0], pool[place, 1], pool[_POOL, 0] = score, key, filled + 1
    elif place > 0:
        for lower in range(place - 1):
            pool[lower, 0], pool[lower, 1] = pool[lower + 1, 0], pool[lower + 1, 1]
        pool[place - 1, 0], pool[place - 1, 1] = score, key
