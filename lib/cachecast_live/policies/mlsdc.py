"""mlsdc: a static set that a model chose, and behind it the entries that a model expects back soonest."""

from collections.abc import Callable, Iterable
from math import exp, log1p

from cachecast_live.bundle import Bundle, Fields
from cachecast_live.learned.models import GapModel
from cachecast_live.learned.ranking import LONGEST_LOG_WAIT, lowest, new_ranking, rank
from cachecast_live.policies.shape import Entry, Held, Policy, hold, sharded

_STATIC = -1


def start(bundle: Bundle, held: Held, on_model_error: Callable[[], None]) -> Policy:
    model = GapModel(bundle, on_model_error)
    return sharded(bundle, [_Mlsdc(held, model, *shard) for shard in bundle.shards()])


class _Mlsdc(Policy):
    def __init__(self, held: Held, model: GapModel, shard: Fields, rows: Iterable[Fields]) -> None:
        self._held, self._model, self._limit = held, model, shard["dynamic_entries"]
        self._searches, self._segment_length = shard["searches"], shard["segment_length"]
        self._segment_start = shard["segment_start"]
        self._ranking = new_ranking(self._limit)
        self._slots: list[Entry] = []
        for row in rows:
            entry = hold(held, Entry.of(row), _STATIC)
            if "priority" in row:
                self._admit(entry)
                rank(self._ranking, entry.place, row["priority"], row["seq"])

    def request(self, entry: Entry, query: str, now: int, took_ms: float) -> None:
        is_dynamic = entry.place != _STATIC and self._limit > 0
        seq = self._model.features.searches
        log_gap = self._model.log_gap(entry.key, query, now, is_wanted=is_dynamic)
        segment, into_segment = divmod(self._searches, self._segment_length)
        self._searches += 1
        if into_segment == 0:
            self._segment_start = seq
        if is_dynamic:
            if entry.place is None:
                self._admit(entry)
            wait = seq - self._segment_start + exp(log_gap)
            rank(self._ranking, entry.place, segment - log1p(wait) / LONGEST_LOG_WAIT, seq)
        elif entry.place is None:
            del self._held[entry.key]

    def _admit(self, entry: Entry) -> None:
        if len(self._slots) < self._limit:
            entry.place = len(self._slots)
            self._slots.append(entry)
        else:
            entry.place = lowest(self._ranking)
            del self._held[self._slots[entry.place].key]
            self._slots[entry.place] = entry
