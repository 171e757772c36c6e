"""sdc_daily: a static set that is chosen again each night from counts that fade, in front of LRU.

Scores only rise. So only the keys that reach the least static score are kept by name, and the rest by hash.
"""

from array import array
from collections import OrderedDict
from collections.abc import Callable, Iterable
from math import e, exp2, inf, log1p, log2
from zlib import crc32

from cachecast_live.bundle import Bundle, Fields
from cachecast_live.keys import Key, text_digest
from cachecast_live.policies.shape import Entry, Held, Policy, hold, sharded

_STATIC, _DYNAMIC = "static", "dynamic"
_BUCKET_KEYS, _SEARCHES_AT_ONCE = 32, 128
_LOG2_E = log2(e)

Standing = tuple[float, int, str, bool]
"""A key's score, the number of its latest search, which breaks a tie, that search's query, and whether the
score has risen above the one that is kept by hash."""


def start(bundle: Bundle, held: Held, _: Callable[[], None]) -> Policy:
    scores = _Scores(bundle.manifest["history_keys"])
    keys = bundle.contents["scores.keys"]
    for number, score in enumerate(bundle.numbers("scores.values", "d")):
        scores.add(keys[8 * number : 8 * number + 8], score)
    half_life = 86_400.0 * bundle.manifest["params"]["half_life_days"]
    return sharded(bundle, [_Daily(held, scores, half_life, *shard) for shard in bundle.shards()])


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

    def add(self, key: bytes, score: float, replace: bool = False) -> float:
        keys, scores = self._buckets[crc32(key) % len(self._buckets)]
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
        self, held: Held, scores: _Scores, half_life: float, shard: Fields, rows: Iterable[Fields]
    ) -> None:
        self._held, self._scores, self._half_life = held, scores, half_life
        self._capacity, self._size, self._origin = shard["capacity"], shard["static_entries"], shard["origin"]
        self._dynamic, self._leaders = OrderedDict[Entry, None](), dict[Key, Standing]()
        for rank, row in enumerate(rows):
            entry = hold(held, Entry.of(row), _STATIC if "score" in row else _DYNAMIC)
            if entry.place is _STATIC:
                self._leaders[entry.key] = row["score"], -rank, entry.query, False
            else:
                self._dynamic[entry] = None
                self._dynamic.move_to_end(entry, last=False)
        self._static = [held[key] for key in self._leaders]
        self._waiting: list[tuple[Key, str, int]] = []
        self._room, self._searches = self._capacity - len(self._static), 0
        self._keep_best()

    def request(self, entry: Entry, query: str, now: int, took_ms: float) -> None:
        if entry.place is None:
            entry.place, self._dynamic[entry] = _DYNAMIC, None
            if len(self._dynamic) > self._room:
                del self._held[self._dynamic.popitem(False)[0].key]
        elif entry.place is _DYNAMIC:
            self._dynamic.move_to_end(entry)
        self._waiting.append((entry.key, query, now))
        if len(self._waiting) == _SEARCHES_AT_ONCE:
            self._count()

    def _count(self) -> None:
        """Scores matter only at night, and one loop is quicker than a call for each search."""
        waiting, self._waiting = self._waiting, []
        leaders, add, origin, half_life = self._leaders, self._scores.add, self._origin, self._half_life
        for number, (key, query, now) in enumerate(waiting if self._size else (), self._searches + 1):
            weight = (now / 1e6 - origin) / half_life
            if standing := leaders.get(key):
                leaders[key] = _sum(standing[0], weight), number, query, True
            elif (score := add(text_digest(key), weight)) >= self._floor:
                leaders[key] = score, number, query, False
        self._searches += len(waiting)
        if len(leaders) > 2 * self._size:
            self._keep_best()

    def start_day(self) -> list[Entry]:
        self._count()
        self._keep_best()
        for entry in self._static:
            if entry.key not in self._leaders:
                del self._held[entry.key]
        added = [
            Entry(key, query) for key, (_, _, query, _) in self._leaders.items() if key not in self._held
        ]
        self._held.update((entry.key, entry) for entry in added)
        self._static = [self._held[key] for key in self._leaders]
        for entry in self._static:
            self._dynamic.pop(entry, None)
            entry.place = _STATIC
        self._room = self._capacity - len(self._static)
        while len(self._dynamic) > self._room:
            del self._held[self._dynamic.popitem(last=False)[0].key]
        return added

    def _keep_best(self) -> None:
        leaders = self._leaders
        ranked = sorted(leaders, key=leaders.__getitem__, reverse=True)
        for key in ranked[self._size :]:
            score, _, _, has_risen = leaders.pop(key)
            if has_risen:
                self._scores.add(text_digest(key), score, replace=True)
        self._floor = self._leaders[ranked[self._size - 1]][0] if 0 < self._size <= len(ranked) else -inf
