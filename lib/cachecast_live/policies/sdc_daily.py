"""sdc_daily: an LRU cache behind a static set that is chosen again each night from decayed counts.

A score is the log2 of a sum of weights that grow with time, so it never falls. Only the keys that reach the
lowest static score can become static, so only those are kept as text, and the rest by hash.

The counting is plain Python, because Numba alone would take more memory than such a cache does in all.
"""

from array import array
from collections import OrderedDict
from collections.abc import Callable, Iterable
from math import e, exp2, inf, log1p, log2
from zlib import crc32

from cachecast_live.bundle import Bundle, Fields
from cachecast_live.keys import Key, text_digest
from cachecast_live.policies.base import Entry, EntryMap, Policy, insert_entry, sharded

_STATIC, _DYNAMIC = "static", "dynamic"
_BUCKET_KEYS, _BATCH_SIZE = 32, 128
_LOG2_E = log2(e)

Candidate = tuple[float, int, str, bool]
"""A key's score, the number of its latest search, which breaks a tie, that search's query, and whether the
score has risen above the one that is stored by hash."""


def start(bundle: Bundle, held: EntryMap, _: Callable[[], None]) -> Policy:
    scores = _Scores(bundle.manifest["history_keys"])
    keys = bundle.contents["scores.keys"]
    for number, score in enumerate(bundle.numbers("scores.values", "d")):
        scores.add(keys[8 * number : 8 * number + 8], score)
    half_life = 86_400.0 * bundle.manifest["params"]["half_life_days"]
    return sharded(bundle, [_SdcDaily(held, scores, half_life, *shard) for shard in bundle.shards()])


def _log_add(one: float, other: float) -> float:
    """Add two counts that are given as logarithms to base 2."""
    if one < other:
        one, other = other, one
    return one + 1 if one == other else one + _LOG2_E * log1p(exp2(other - one))


class _Scores:
    """Scores by key hash, in 16 bytes each. When it is full, a new key replaces the lowest in its bucket."""

    def __init__(self, limit: int) -> None:
        self._free = limit
        self._buckets = [(bytearray(), array("d")) for _ in range(limit // _BUCKET_KEYS | 1)]

    def add(self, key: bytes, score: float, replace: bool = False) -> float:
        keys, scores = self._buckets[crc32(key) % len(self._buckets)]
        if (at := keys.find(key)) % 8 == 0:
            score = scores[at // 8] = score if replace else _log_add(scores[at // 8], score)
        elif self._free > 0 or not scores:
            self._free -= 1
            keys += key
            scores.append(score)
        else:
            lowest = scores.index(min(scores))
            keys[8 * lowest : 8 * lowest + 8], scores[lowest] = key, score
        return score


class _SdcDaily(Policy):
    def __init__(
        self, held: EntryMap, scores: _Scores, half_life: float, shard: Fields, rows: Iterable[Fields]
    ) -> None:
        self._held, self._scores, self._half_life = held, scores, half_life
        self._capacity, self._static_size, self._origin = (
            shard["capacity"],
            shard["static_entries"],
            shard["origin"],
        )
        self._dynamic, self._candidates = OrderedDict[Entry, None](), dict[Key, Candidate]()
        for rank, row in enumerate(rows):
            entry = insert_entry(held, Entry.from_row(row), _STATIC if "score" in row else _DYNAMIC)
            if entry.position is _STATIC:
                self._candidates[entry.key] = row["score"], -rank, entry.query, False
            else:
                self._dynamic[entry] = None
                self._dynamic.move_to_end(entry, last=False)
        self._static = [held[key] for key in self._candidates]
        self._pending: list[tuple[Key, str, int]] = []
        self._dynamic_size, self._searches = self._capacity - len(self._static), 0
        self._prune_candidates()

    def request(self, entry: Entry, query: str, now: int, took_ms: float) -> None:
        if entry.position is None:
            entry.position, self._dynamic[entry] = _DYNAMIC, None
            if len(self._dynamic) > self._dynamic_size:
                del self._held[self._dynamic.popitem(False)[0].key]
        elif entry.position is _DYNAMIC:
            self._dynamic.move_to_end(entry)
        self._pending.append((entry.key, query, now))
        if len(self._pending) == _BATCH_SIZE:
            self._update_scores()

    def _update_scores(self) -> None:
        """Update the scores for the pending searches. They matter only at night, and a batch is quicker."""
        pending, self._pending = self._pending, []
        candidates, add, origin, half_life = self._candidates, self._scores.add, self._origin, self._half_life
        for number, (key, query, now) in enumerate(pending if self._static_size else (), self._searches + 1):
            weight = (now / 1e6 - origin) / half_life
            if candidate := candidates.get(key):
                candidates[key] = _log_add(candidate[0], weight), number, query, True
            elif (score := add(text_digest(key), weight)) >= self._min_score:
                candidates[key] = score, number, query, False
        self._searches += len(pending)
        if len(candidates) > 2 * self._static_size:
            self._prune_candidates()

    def start_day(self) -> list[Entry]:
        self._update_scores()
        self._prune_candidates()
        for entry in self._static:
            if entry.key not in self._candidates:
                del self._held[entry.key]
        added = [
            Entry(key, query) for key, (_, _, query, _) in self._candidates.items() if key not in self._held
        ]
        self._held.update((entry.key, entry) for entry in added)
        self._static = [self._held[key] for key in self._candidates]
        for entry in self._static:
            self._dynamic.pop(entry, None)
            entry.position = _STATIC
        self._dynamic_size = self._capacity - len(self._static)
        while len(self._dynamic) > self._dynamic_size:
            del self._held[self._dynamic.popitem(last=False)[0].key]
        return added

    def _prune_candidates(self) -> None:
        candidates = self._candidates
        ranked = sorted(candidates, key=candidates.__getitem__, reverse=True)
        for key in ranked[self._static_size :]:
            score, _, _, has_risen = candidates.pop(key)
            if has_risen:
                self._scores.add(text_digest(key), score, replace=True)
        self._min_score = (
            self._candidates[ranked[self._static_size - 1]][0]
            if 0 < self._static_size <= len(ranked)
            else -inf
        )
