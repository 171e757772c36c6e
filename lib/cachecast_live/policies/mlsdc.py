"""mlsdc: a static set that a model chose, and behind it the entries that a model expects back soonest."""

from collections.abc import Callable, Iterable
from math import exp, log1p

from cachecast_live.bundle import Bundle, Fields
from cachecast_live.learned.models import GapModel
from cachecast_live.learned.tournament import MAX_LOG_WAIT, lowest, new_tournament, set_value
from cachecast_live.policies.base import Entry, EntryMap, Policy, insert_entry, sharded

_STATIC = -1


def start(bundle: Bundle, held: EntryMap, on_model_error: Callable[[], None]) -> Policy:
    model = GapModel(bundle, on_model_error)
    return sharded(bundle, [_Mlsdc(held, model, *shard) for shard in bundle.shards()])


class _Mlsdc(Policy):
    def __init__(self, held: EntryMap, model: GapModel, shard: Fields, rows: Iterable[Fields]) -> None:
        self._held, self._model, self._limit = held, model, shard["dynamic_entries"]
        self._searches, self._segment_length = shard["searches"], shard["segment_length"]
        self._segment_start = shard["segment_start"]
        self._tournament = new_tournament(self._limit)
        self._slots: list[Entry] = []
        for row in rows:
            entry = insert_entry(held, Entry.from_row(row), _STATIC)
            if "priority" in row:
                self._admit(entry)
                set_value(self._tournament, entry.position, row["priority"], row["seq"])

    def request(self, entry: Entry, query: str, now: int, took_ms: float) -> None:
        is_dynamic = entry.position != _STATIC and self._limit > 0
        seq = self._model.features.searches
        log_gap = self._model.log_gap(entry.key, query, now, is_wanted=is_dynamic)
        segment, into_segment = divmod(self._searches, self._segment_length)
        self._searches += 1
        if into_segment == 0:
            self._segment_start = seq
        if is_dynamic:
            if entry.position is None:
                self._admit(entry)
            wait = seq - self._segment_start + exp(log_gap)
            set_value(self._tournament, entry.position, segment - log1p(wait) / MAX_LOG_WAIT, seq)
        elif entry.position is None:
            del self._held[entry.key]

    def _admit(self, entry: Entry) -> None:
        if len(self._slots) < self._limit:
            entry.position = len(self._slots)
            self._slots.append(entry)
        else:
            entry.position = lowest(self._tournament)
            del self._held[self._slots[entry.position].key]
            self._slots[entry.position] = entry
