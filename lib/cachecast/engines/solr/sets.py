"""List the document sets that one request uses, in the order in which Solr asks the filterCache for them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from cachecast.engines.model import hash64
from cachecast.engines.solr.lucene import Query
from cachecast.engines.solr.searcher import AFTERWARDS
from cachecast.storage.schema import Row

COLUMNS = (
    "set_keys array<bigint>, set_flags array<int>, set_inner array<int>, set_bytes array<int>, "
    "set_fields array<string>"
)
WHEN = 0xFF
"""These bits of `set_flags` are those of `searcher`, which say when a set is used."""
IN_KEY, NEGATED, TIMED_SET, SMALL, TERM_SET = (1 << bit for bit in range(8, 13))
"""An IN_KEY set is an fq, and so part of the result's key. A TIMED_SET has an unrounded NOW, and a SMALL one
holds about a page of documents."""
ENTRY_BYTES = 150


@dataclass
class Sets:
    query: Query
    filters: Sequence[Query]
    keeps_all: bool = False
    """Whether the set of all documents is kept in the filterCache."""
    columns: Row = field(default_factory=lambda: {each.split()[0]: [] for each in COLUMNS.split(", ")})

    def look_up(self, query: Query, flags: int = AFTERWARDS, label: str | None = None) -> None:
        """Add a set. Those that it uses in turn follow it, and are skipped if it is found."""
        label = self._label(query) if label is None else label
        kept = query.kept_as or query
        flags |= NEGATED if query.is_negative else 0
        if not (query.is_cached and kept.is_cached) or (kept.matches_all and not self.keeps_all):
            if flags & IN_KEY:
                self.add(query, flags & ~WHEN, label)
            self.run(query, flags, label)
            return
        place = len(inner := self.columns["set_inner"])
        self.add(kept, flags, label)
        self.run(kept, flags, label)
        inner[place] = len(inner) - place - 1

    def run(self, query: Query, flags: int = AFTERWARDS, label: str | None = None) -> None:
        """Add the sets that a query uses while it runs."""
        for each in query.inner:
            self.look_up(each, flags & WHEN, label or None)

    def exclude(self, tags: Iterable[str]) -> bool:
        """Add the sets of a facet that leaves the filters with these tags out. Say whether there are any."""
        parts = [self.query, *self.filters]
        if len(rest := [each for each in parts if each.tags.isdisjoint(tags)]) == len(parts):
            return False
        for each in rest:
            self.look_up(each)
        return True

    def add(self, query: Query, flags: int, label: str) -> None:
        flags |= (TIMED_SET if query.is_timed else 0) | (TERM_SET if query.is_term_set else 0)
        values = hash64(query.form), flags, 0, ENTRY_BYTES + query.size, label
        for column, value in zip(self.columns.values(), values, strict=True):
            column.append(value)

    def _label(self, query: Query) -> str:
        """Name a set by its field. The main query's has no name."""
        return "" if query is self.query else query.field[:60] or f"{{!{query.kind[:20]}}}"
