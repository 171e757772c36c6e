"""sdc_daily: a static set that is chosen again each night from counts that fade, in front of LRU.

Scores only rise. So only the keys that reach the least static score are kept by name, and the rest by hash.
"""

from array import array
from collections import OrderedDict
from collections.abc import Callable
from math import e, exp2, inf, log1p, log2

from cachecast_live.bundle import Bundle, Fields
from cachecast_live.keys import Key, key_hash
from cachecast_live.policies.shape import Entry, Held, Policy, hold

_STATIC, _DYNAMIC = "static", "dynamic"
_BUCKET_KEYS = 32
_LOG2_E = log2(e)

Standing = tuple[float, int, str]
"""A key's score, the number of its latest search, which breaks a tie, and that search's query."""


def start(bundle: Bundle, held: Held, _: Callable[[], None]) -> list[Policy]:
    scores = _Scores(bundle.manifest["history_keys"])
    for hashed, score in zip(
        bundle.numbers("scores.keys", "q"), bundle.numbers("scores.values", "d"), strict=True
    ):
        scores.add(hashed, score)
    half_life = 86_400.0 * bundle.manifest["params"]["half_life_days"]
    shards = zip(bundle.manifest["shards"], bundle.entries(), strict=True)
    return [_Daily(held, scores, half_life, *each) for each in shards]


def _sum(one: float, other: float) -> float:
    """Of two counts, as logarithms."""
    if one < other:
        one, other = other, one
    return one + 1 if one == other else one + _LOG2_E * log1p(exp2(other - one))


class _Scores:
    """By hash, in 16 bytes each. When it is full, a new key takes the place of the weakest in its bucket."""

    def __init__(self, limit: int) -> None:
        self._room = limit
        self._buckets = [(bytearray(), array("d")) for _ in range(limit // _BUCKET_KEYS | 1)]

    def add(self, hashed: int, score: float, *, replace: bool = False) -> float:
        keys, scores = self._buckets[hashed % len(self._buckets)]
        key = hashed.to_bytes(8, signed=True)
        if (at := keys.find(key)) % 8 == 0:
            score = scores[at // 8] = score if replace else _sum(scores[at // 8], score)
        elif self._room > 0 or not scores:
            self._room -= 1
            keys += key
            scores.append(score)
        else:
            weakest = scores.index(min(scores))
            keys[8 * weakest : 8 * weakest + 8], scores[weakest] = key, score
        return score


class _Daily(Policy):
    def __init__(
        self, held: Held, scores: _Scores, half_life: float, shard: Fields, rows: list[Fields]
    ) -> None:
        self._held, self._scores, self._half_life = held, scores, half_life
        self._capacity, self._size, self._origin = shard["capacity"], shard["static_entries"], shard["origin"]
        static = [(hold(held, Entry.of(row), _STATIC), row["score"]) for row in rows if "score" in row]
        recent = [hold(held, Entry.of(row), _DYNAMIC) for row in rows if "score" not in row]
        self._static = [entry for entry, _ in static]
        self._dynamic = OrderedDict.fromkeys(reversed(recent))
        self._leaders: dict[Key, Standing] = {
            entry.key: (score, -rank, entry.query) for rank, (entry, score) in enumerate(static)
        }
        self._searches = 0
        self._keep_best()

    def request(self, entry: Entry, query: str, now: int, took_ms: float) -> None:
        if entry.place is None:
            entry.place, self._dynamic[entry] = _DYNAMIC, None
            self._trim()
        elif entry.place is _DYNAMIC:
            self._dynamic.move_to_end(entry)
        self._searches += 1
        weight = (now / 1e6 - self._origin) / self._half_life
        if standing := self._leaders.get(entry.key):
            self._leaders[entry.key] = _sum(standing[0], weight), self._searches, standing[2]
        elif self._size and (score := self._scores.add(key_hash(entry.key), weight)) >= self._floor:
            self._leaders[entry.key] = score, self._searches, query
            if len(self._leaders) > 2 * self._size:
                self._keep_best()

    def start_day(self) -> list[Entry]:
        self._keep_best()
        for entry in self._static:
            if entry.key not in self._leaders:
                del self._held[entry.key]
        added = [Entry(key, query) for key, (_, _, query) in self._leaders.items() if key not in self._held]
        self._held.update((entry.key, entry) for entry in added)
        self._static = [self._held[key] for key in self._leaders]
        for entry in self._static:
            self._dynamic.pop(entry, None)
            entry.place = _STATIC
        self._trim()
        return added

    def _keep_best(self) -> None:
        ranked = sorted(self._leaders, key=self._leaders.__getitem__, reverse=True)
        for key in ranked[self._size :]:
            self._scores.add(key_hash(key), self._leaders[key][0], replace=True)
        self._leaders = {key: self._leaders[key] for key in ranked[: self._size]}
        self._floor = self._leaders[ranked[self._size - 1]][0] if 0 < self._size <= len(ranked) else -inf

    def _trim(self) -> None:
        while len(self._static) + len(self._dynamic) > self._capacity:
            del self._held[self._dynamic.popitem(last=False)[0].key]
