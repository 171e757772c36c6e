"""Find the queries of a request that Lucene offers to the node query cache: those that need no score."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

from cachecast.engines.elasticsearch.entry_size import aggregations_of, count_of

_COSTLY, _COMPOUND, _OTHER = 2, 4, 5
"""UsageTrackingQueryCachingPolicy stores a query of each kind once it has seen it so many times."""
_NEVER = {"term", "exists", "match_all", "match_none", "script"}
_TEXT = {"match", "multi_match", "query_string", "simple_query_string"}
_USES = dict.fromkeys(("terms", "ids", "prefix", "wildcard", "regexp", "fuzzy"), _COSTLY)
_USES |= dict.fromkeys(("bool", "dis_max", *_TEXT), _COMPOUND)
_SCORED, _UNSCORED = ("must", "should", "queries", "query", "positive"), ("filter", "must_not")


class Filter(NamedTuple):
    text: str
    uses: int
    parts: int
    """The number of filters inside it, which follow it in the list. A hit spares their lookups."""


def filters_of(source: dict[str, Any]) -> list[Filter]:
    sort = json.dumps(source.get("sort", "_score"))
    is_scored = (count_of(source, "size", 10) > 0 and "_score" in sort) or "min_score" in source
    unscored = [source.get("post_filter"), *(each.get("filter") for each in aggregations_of(source))]
    return [*_filters(source.get("query"), is_scored), *_filters(unscored, False)]


def _filters(query: Any, is_scored: bool) -> Iterator[Filter]:
    if isinstance(query, list):
        yield from (found for each in query for found in _filters(each, is_scored))
    if not (isinstance(query, dict) and len(query) == 1):
        return
    ((kind, options),) = query.items()
    if kind in _NEVER or not isinstance(options, dict):
        return
    clauses = [
        (clause, is_scored and name in _SCORED)
        for name in (*_SCORED, *_UNSCORED)
        for clause in (options[name] if isinstance(options.get(name), list) else [options.get(name)])
        if isinstance(clause, dict) and kind not in _TEXT
    ]
    parts = [found for clause in clauses for found in _filters(*clause)]
    # Lucene rewrites a query with one clause to that clause, and one word to a term query.
    is_wrapper = len(clauses) == 1 and kind != "nested" and not options.get("must_not")
    if not (is_scored or is_wrapper or _is_never_stored(kind, options)):
        yield Filter(json.dumps(query, separators=(",", ":")), _USES.get(kind, _OTHER), len(parts))
    yield from parts


def _is_never_stored(kind: str, options: dict[str, Any]) -> bool:
    """A range with no bound becomes an exists query."""
    field = next(iter(options.values()), None)
    if kind == "range" and isinstance(field, dict):
        return not any(map(field.get, ("from", "to", "gt", "gte", "lt", "lte")))
    return kind == "match" and " " not in str(field.get("query") if isinstance(field, dict) else field)
