"""sdc and std_sdc_c2: a static set, and LRU sections. sdc has one, and std_sdc_c2 one more for each topic."""

from collections import OrderedDict
from collections.abc import Callable, Iterable

from cachecast_live.bundle import Bundle, Fields
from cachecast_live.keys import TextTable, study_normalizer, text_hash
from cachecast_live.policies.base import Entry, EntryMap, Policy, insert_entry, sharded

_STATIC = -1
_TopicOf = Callable[[str], int]


def start(bundle: Bundle, held: EntryMap, _: Callable[[], None]) -> Policy:
    topic_of = _topics(bundle) if "topics.keys" in bundle.contents else None
    return sharded(bundle, [_Sdc(held, topic_of, *shard) for shard in bundle.shards()])


def _topics(bundle: Bundle) -> _TopicOf:
    table, form = TextTable(bundle, "topics"), study_normalizer(bundle)
    return lambda typed: int(table[text_hash(form(typed))])


class _Sdc(Policy):
    def __init__(
        self, held: EntryMap, topic_of: _TopicOf | None, shard: Fields, rows: Iterable[Fields]
    ) -> None:
        self._held, self._topic_of = held, topic_of
        self._limits: list[int] = shard["lru_entries"]
        self._section_of: list[int] = shard["section_of_topic"]
        self._sections = [OrderedDict[Entry, None]() for _ in self._limits]
        for row in rows:
            entry = insert_entry(held, Entry.from_row(row), row.get("section", _STATIC))
            if entry.position != _STATIC:
                self._sections[entry.position][entry] = None
                self._sections[entry.position].move_to_end(entry, last=False)

    def request(self, entry: Entry, query: str, now: int, took_ms: float) -> None:
        if entry.position is None:
            entry.position = self._section_of[self._topic_of(query)] if self._topic_of else 0
            section = self._sections[entry.position]
            section[entry] = None
            if len(section) > self._limits[entry.position]:
                del self._held[section.popitem(False)[0].key]
        elif entry.position != _STATIC:
            self._sections[entry.position].move_to_end(entry)
