"""Lucene's queries, reduced to when two are equal, how many bytes Solr counts for one, and the sets it
uses."""

from collections.abc import Sequence
from typing import NamedTuple

from cachecast.engines.solr.date_math import UNROUNDED

MUST, SHOULD, MUST_NOT, FILTER = "+", "", "-", "#"
# Lucene counts a flat 1,024 bytes for a query and for each of its leaves, whatever they really take.
_QUERY_BYTES, _TERM_BYTES = 1024, 150


class Query(NamedTuple):
    form: str
    """Two queries are equal if their forms are."""
    leaves: int = 1
    is_compound: bool = False
    text_bytes: int = 0
    inner: tuple["Query", ...] = ()
    """The sets that it looks up in the filterCache whenever it runs."""
    kept_as: "Query | None" = None
    """The query under which the filterCache keeps its set, if that is another one."""
    is_negative: bool = False
    is_cached: bool = True
    is_term_set: bool = False
    """Whether it is a set of terms, which unlike other queries reports its true size."""
    kind: str = "lucene"
    """The name of its parser."""
    field: str = ""
    """The first field that it names."""
    tags: frozenset[str] = frozenset()

    @property
    def size(self) -> int:
        queries = 1 + self.leaves if self.is_compound else 1
        return _TERM_BYTES * self.leaves + _QUERY_BYTES * queries + self.text_bytes

    @property
    def is_timed(self) -> bool:
        """Whether the millisecond of the request belongs to its key too."""
        return UNROUNDED in self.form

    @property
    def matches_all(self) -> bool:
        return self.form == ALL.form


ALL = Query("*:*", field="*")
Clause = tuple[str, Query]


def compound(form: str, parts: Sequence[Query], more_leaves: int = 0) -> Query:
    return Query(
        form,
        leaves=more_leaves + sum(part.leaves for part in parts),
        is_compound=True,
        text_bytes=sum(part.text_bytes for part in parts),
        inner=tuple(each for part in parts for each in part.inner),
        field=next((part.field for part in parts if part.field not in ("", ALL.field)), ""),
    )


def boolean(clauses: Sequence[Clause]) -> Query:
    """The order of clauses does not matter. A query that only excludes shares the set of what it excludes."""
    parts = [query for _, query in clauses]
    query = compound(f"({' '.join(sorted(occur + query.form for occur, query in clauses))})", parts)
    if not clauses or any(occur != MUST_NOT for occur, _ in clauses):
        return query
    excluded = parts[0] if len(parts) == 1 else boolean([(SHOULD, part) for part in parts])
    if excluded.kept_as and not excluded.is_negative:
        excluded = excluded.kept_as
    return query._replace(kept_as=excluded, is_negative=True)


def filter_of(query: Query) -> Query:
    """Return filter(query). It is never cached itself, and looks up the set of its query."""
    return compound(f"filter({query.form})", [query])._replace(inner=(query,), is_cached=False)
