"""sdc and std_sdc_c2: a static set, and LRU sections. sdc has one, and std_sdc_c2 one more for each topic."""

from collections import OrderedDict
from collections.abc import Callable, Iterable

from cachecast_live.bundle import Bundle, Fields
from cachecast_live.keys import TextTable, studied_form, text_hash
from cachecast_live.policies.shape import Entry, Held, Policy, hold, sharded

_STATIC = -1
_TopicOf = Callable[[str], int]


def start(bundle: Bundle, held: Held, _: Callable[[], None]) -> Policy:
    topic_of = _topics(bundle) if "topics.keys" in bundle.contents else None
    return sharded(bundle, [_Sections(held, topic_of, *shard) for shard in bundle.shards()])


def _topics(bundle: Bundle) -> _TopicOf:
    table, form = TextTable(bundle, "topics"), studied_form(bundle)
    return lambda typed: int(table[text_hash(form(typed))])


class _Sections(Policy):
    def __init__(self, held: Held, topic_of: _TopicOf | None, shard: Fields, rows: Iterable[Fields]) -> None:
        self._held, self._topic_of = held, topic_of
        self._limits: list[int] = shard["lru_entries"]
        self._section_of: list[int] = shard["section_of_topic"]
        self._sections = [OrderedDict[Entry, None]() for _ in self._limits]
        for row in rows:
            entry = hold(held, Entry.of(row), row.get("section", _STATIC))
            if entry.place != _STATIC:
                self._sections[entry.place][entry] = None
                self._sections[entry.place].move_to_end(entry, last=False)

    def request(self, entry: Entry, query: str, now: int, took_ms: float) -> None:
        if entry.place is None:
            entry.place = self._section_of[self._topic_of(query)] if self._topic_of else 0
            section = self._sections[entry.place]
            section[entry] = None
            if len(section) > self._limits[entry.place]:
                del self._held[section.popitem(False)[0].key]
        elif entry.place != _STATIC:
            self._sections[entry.place].move_to_end(entry)
