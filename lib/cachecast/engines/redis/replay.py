"""Redis 7 under an application that asks with GET, and after a miss stores the page with SET.

Redis keeps no order of use. To evict, it scores a few keys at random, keeps the best 16 scores so far in a
pool, and takes the best of those. Expired keys go at once here; Redis sweeps them up ten times a second.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachecast.engines.tally import COMPUTED, ENTRIES, HELD, HITS, LOOKUPS, PEAK, REQUESTS, Tally
from cachecast.sim.preload import AHEAD, preload
from cachecast.sim.sketch import scramble
from cachecast_live.compiled import as_int, helper, kernel

LRU, LFU, SOONEST_EXPIRY, RANDOM, NO_EVICTION, LRM = range(6)
"""LRM, of Redis 8.6, is LRU in which only a write counts as a use."""
REQUEST = np.dtype([("seconds", "f8"), ("period", "i8"), ("key", "i4"), ("span", "i1")], align=True)
"""`period` counts the times that the application has emptied the cache."""
_ENTRY = np.dtype([("key", "i4"), ("stored_by", "i4"), ("used", "u4"), ("counter", "i4")])
"""`stored_by` is the number of a request, and `used` is in seconds from the first minute."""
_U = np.uint64
"""Numba does not check an unsigned index for being negative, which makes it faster."""
_ABSENT, _NO_SCORE = -1, -(2**62)
_POOL, _NEW_COUNTER, _TOP_COUNTER = 16, 5, 255
_DRAWN_AHEAD = 32


class Eviction(NamedTuple):
    policy: int
    entries: int
    """The number of entries that maxmemory has room for."""
    ttl: float
    samples: int
    log_factor: int
    decay_minutes: int


class Keyspace(NamedTuple):
    slots: NDArray[np.int32]
    """The position of each key in `entries`."""
    entries: NDArray[np.void]
    """The entries in use come first, so that a random one is cheap to draw."""
    scores: NDArray[np.int64]
    """The scores of the eviction pool in ascending order, with its empty slots first."""
    pooled: NDArray[np.int64]
    """The keys of the eviction pool."""


def replay_server(
    requests: NDArray[np.void], key_count: int, rule: Eviction, seed: int, tally: Tally
) -> None:
    """Replay one server. The tally's memory is counted in entries."""
    held = np.empty(min(key_count, rule.entries), _ENTRY)
    pool = np.full(_POOL, _NO_SCORE), np.zeros(_POOL, np.int64)
    _replay(requests, Keyspace(np.full(key_count, _ABSENT, np.int32), held, *pool), rule, seed << 40, tally)


@kernel
def _replay(requests: NDArray[np.void], space: Keyspace, rule: Eviction, draws: int, tally: Tally) -> None:
    """Each random number is a hash of the count of `draws`, so the entries that an eviction will look at can
    be fetched from memory before it happens."""
    slots, entries, period = space.slots, space.entries, requests[0]["period"]
    drawn, drawn_to, samples = np.zeros(2 * _DRAWN_AHEAD, np.uint64), draws, min(rule.entries, rule.samples)
    first_minute = requests[0]["seconds"] // 60 * 60
    held = peak = oldest = 0
    counts = np.zeros((len(tally.counts), 2), np.int64)
    for place in range(len(requests)):
        preload(slots, requests[min(place + 2 * AHEAD, len(requests) - 1)]["key"])
        preload(entries, slots[_U(requests[min(place + AHEAD, len(requests) - 1)]["key"])])
        request = requests[place]
        key, now = request["key"], request["seconds"]
        while oldest < place and (
            request["period"] != period or now - requests[oldest]["seconds"] > rule.ttl
        ):
            slot = slots[requests[oldest]["key"]]
            if slot != _ABSENT and entries[slot]["stored_by"] == oldest:
                held = _delete(space, slot, held)
            oldest += 1
        period, slot, second = request["period"], slots[_U(key)], np.uint32(now - first_minute)
        counts[_U(request["span"]), _U(slot != _ABSENT)] += 1
        if slot != _ABSENT:
            entry, draws = entries[_U(slot)], draws + 1
            if rule.policy == LFU:
                counter = _decayed(entry, second, rule)
                odds = max(0, counter - _NEW_COUNTER) * rule.log_factor + 1
                entry["counter"] = min(_TOP_COUNTER, counter + (_draw(draws, odds) == 0))
            if rule.policy != LRM:
                entry["used"] = second
            continue
        if held >= rule.entries:
            if rule.policy == NO_EVICTION or rule.entries == 0:
                continue
            victim = _ABSENT
            while victim == _ABSENT:
                for _ in range(1 if rule.policy == RANDOM else samples):
                    draws += 1
                    while drawn_to < draws + _DRAWN_AHEAD:
                        drawn_to = max(drawn_to + 1, draws)
                        drawn[_U(drawn_to) % _U(2 * _DRAWN_AHEAD)] = ahead = _draw(drawn_to, held)
                        preload(entries, as_int(ahead))
                    chosen = drawn[_U(draws) % _U(2 * _DRAWN_AHEAD)]
                    _offer(space, _score(entries[chosen], second, rule, requests), entries[chosen]["key"])
                victim = _take_best(space)
            held = _delete(space, victim, held)
        entry = entries[_U(held)]
        entry["key"], entry["stored_by"], entry["used"], entry["counter"] = key, place, second, _NEW_COUNTER
        slots[_U(key)], held = held, held + 1
        peak = max(peak, held)
    for span, (misses, hits) in enumerate(counts):
        tally.counts[span, REQUESTS] = tally.counts[span, LOOKUPS] = misses + hits
        tally.counts[span, HITS], tally.counts[span, COMPUTED] = hits, misses
    tally.memory[HELD], tally.memory[PEAK], tally.memory[ENTRIES] = held, peak, held


@helper
def _draw(count: int, below: int) -> np.uint64:
    return _U(scramble(count)) % _U(below)


@helper
def _decayed(entry: np.void, second: np.uint32, rule: Eviction) -> int:
    periods = _U(second) // _U(60) - _U(entry["used"]) // _U(60)
    if rule.decay_minutes != 1:
        periods = periods // _U(rule.decay_minutes) if rule.decay_minutes else _U(0)
    return max(0, entry["counter"] - np.int64(periods))


@helper
def _delete(space: Keyspace, slot: int, held: int) -> int:
    """Delete an entry by moving the last one into its slot."""
    gone, last = space.entries[_U(slot)]["key"], space.entries[_U(held - 1)]
    space.entries[_U(slot)], space.slots[_U(last["key"])] = last, slot
    space.slots[_U(gone)] = _ABSENT
    return held - 1


@helper
def _score(entry: np.void, second: np.uint32, rule: Eviction, requests: NDArray[np.void]) -> int:
    if rule.policy == LFU:
        return _TOP_COUNTER - _decayed(entry, second, rule)
    if rule.policy == SOONEST_EXPIRY:
        return -int(1000 * requests[entry["stored_by"]]["seconds"])
    return as_int(second) - as_int(entry["used"])


@helper
def _offer(space: Keyspace, score: int, key: int) -> None:
    """Insert a key into the pool below those of the same score. The lowest score falls out."""
    scores, pooled, place = space.scores, space.pooled, _U(0)
    if scores[0] < score:
        preload(space.slots, as_int(key))
        while place < _U(_POOL - 1) and scores[place + _U(1)] < score:
            scores[place], pooled[place] = scores[place + _U(1)], pooled[place + _U(1)]
            place += _U(1)
        scores[place], pooled[place] = score, key


@helper
def _take_best(space: Keyspace) -> int:
    """Return the slot of the pool's best key that is still held. It keeps the score that it was drawn with,
    even if it has been used since."""
    scores, pooled, slot = space.scores, space.pooled, _ABSENT
    while slot == _ABSENT and scores[_POOL - 1] != _NO_SCORE:
        slot = space.slots[_U(pooled[_POOL - 1])]
        for place in range(_POOL - 1, 0, -1):
            scores[place], pooled[place] = scores[place - 1], pooled[place - 1]
        scores[0] = _NO_SCORE
    return slot
