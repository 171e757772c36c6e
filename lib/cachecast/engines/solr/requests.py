"""Reduce a line of Solr's log to what the caches see of it."""

import json
import re
from collections.abc import Iterator
from urllib.parse import parse_qs

from cachecast.engines.model import hash64
from cachecast.engines.solr.config import SolrConfig
from cachecast.engines.solr.queries import Parsed, Parser
from cachecast.engines.solr.schema import Schema
from cachecast.engines.solr.searcher import (
    COMMIT,
    FACET,
    FILTER,
    FROM_SET,
    LISTENER,
    NEEDS_SET,
    OWN_SET,
    SCORES,
    START,
    UNCACHED,
    UNSORTED,
)
from cachecast.engines.solr.unmodelled import kinds_of
from cachecast.ingest.urls.decoding import Parameters
from cachecast.storage.schema import Row

COLUMNS = (
    "flags int, key bigint, now bigint, depth int, matches bigint, key_bytes int, collection string, "
    "unmodelled array<string>, set_keys array<bigint>, set_flags array<int>, set_bytes array<int>, "
    "set_fields array<string>"
)
SHARD, DIRECT, TIMED, NO_REQUEST, MATCHES_ALL = (1 << bit for bit in range(8, 13))
"""These flags extend those of `searcher`. A DIRECT request cannot have been passed on to shards, and a TIMED
one has an unrounded NOW."""
ROLE, NEGATED, NOT_KEPT = 3, 4, 8
"""These are the bits of `set_flags`, with TIMED. A NOT_KEPT filter is part of the key, but is never looked
up."""

MANY = 2**31 - 1
_EVENTS = {"commit": COMMIT, "start": START, "adds": NO_REQUEST}
_PING = {"q": ["{!lucene}*:*"], "defType": ["lucene"], "distrib": ["false"]}
_ENTRY_BYTES = 150
_FACETS = ("facet.field", "facet.query", "facet.range", "facet.pivot")


def row_of(request: Row, config: SolrConfig, schema: Schema) -> Row | None:
    logged = json.loads(request["received"]) if request["received"] else _as_request(request, config)
    if "event" in logged:
        return _EMPTY | {"flags": _EVENTS[logged["event"]], "matches": logged.get("hits", 0)}
    given, path = parse_qs(request["private"] or "") | logged["parameters"], logged["handler"]
    if path in ("null", "/admin/ping"):
        given, path = (given if path == "null" else _PING | given), given.get("qt", ["/select"])[0]
    parameters = config.parameters(path, given)
    now = _integer(parameters, "NOW", round(1000 * request["seconds"]), 2**45)
    parser = Parser(schema, parameters, now / 1000)
    if "shards" in parameters and parser.first("distrib") != "false":
        return None

    text = parser.first("q").strip()
    query = (
        parser.parse(text, parser.first("defType", "lucene"))
        if text
        else parser.parse(parser.first("q.alt", "*:*"))
    )
    sort = " ".join(parser.first("sort").replace(",", " , ").split())
    rest, is_timed = parser.context([sort.removeprefix("score desc") and sort, parser.first("rq")])
    rows = _integer(parameters, "rows", 10, MANY)
    flags = _flags(parser, query, sort if rows else None, config)
    if is_timed or query.is_timed:
        flags |= TIMED
    filters = [parser.parse(text) for text in parameters.get("fq", ()) if text.strip()]
    sets = list(_sets(parser, query, filters, flags, logged["hits"]))
    analysers = [part for name in query.fields for part in schema.analyser(name).unmodelled]
    return {
        "flags": flags,
        "key": hash64(query.key, rest, parser.first("minExactCount"), logged.get("other")),
        "now": now,
        "depth": min(MANY, _integer(parameters, "start", 0, MANY) + rows),
        "matches": logged["hits"],
        "key_bytes": _ENTRY_BYTES + query.size + sum(each.size for each in filters),
        "collection": logged["collection"],
        "unmodelled": analysers + kinds_of(parameters, config.elevates(path, text)),
        "set_keys": [each.key for each, _ in sets],
        "set_flags": [role | TIMED if each.is_timed else role for each, role in sets],
        "set_bytes": [_ENTRY_BYTES + each.size for each, _ in sets],
        "set_fields": [_field_of(each) if each is not query else "" for each, _ in sets],
    }


_EMPTY: Row = {"key": 0, "now": 0, "depth": 1, "key_bytes": 0, "collection": None, "unmodelled": []}
_EMPTY |= {name: [] for name in ("set_keys", "set_flags", "set_bytes", "set_fields")}


def _as_request(search: Row, config: SolrConfig) -> Row:
    """Make a request of a search that Solr did not log. Key fields that are not Solr's only keep searches
    apart."""
    fields = json.loads(search["key_fields"] or "{}")
    parameters = {"q": [search["typed_query"]]}
    for name in fields.keys() & {"fq", "sort"}:
        parameters[name] = field_values(fields.pop(name))
    rows = _integer(config.parameters("/select", {}), "rows", 10, MANY)
    parameters["start"] = [str(max(0, (search["page"] or 1) - 1) * rows)]
    hits = MANY if search["result_count"] is None else search["result_count"]
    return {"handler": "/select", "collection": "", "parameters": parameters, "hits": hits, "other": fields}


def field_values(value: str | list[str]) -> list[str]:
    """Return a key field's values. A column of lists is stored as JSON."""
    try:
        items = json.loads(value) if isinstance(value, str) and value.startswith('["') else value
    except ValueError:
        items = value
    return [str(item) for item in items] if isinstance(items, list) else [str(value)]


def _integer(parameters: Parameters, name: str, default: int, most: int) -> int:
    text = next(iter(parameters.get(name, ())), "")
    return min(most, int(text[:18])) if text.isdecimal() else default


def _is_on(parser: Parser, name: str) -> bool:
    return parser.first(name).lower() in ("true", "on", "yes")


def _flags(parser: Parser, query: Parsed, sort: str | None, config: SolrConfig) -> int:
    """Return the request's flags. `sort` is None if no document is asked for."""
    has_scores = bool(re.search(r"\bscore\b", ",".join(parser.parameters.get("fl", ()))))
    by_score = sort is not None and bool(re.search(r"^$|\bscore\b", sort))
    is_unsorted = query.matches_all and sort in (None, "", "score desc")
    may_use_set = is_unsorted or (not by_score and (query.matches_all or config.sorts_from_sets))
    from_set = may_use_set and query.is_cached and not has_scores
    holds = {
        SHARD: _is_on(parser, "isShard"),
        DIRECT: parser.first("distrib") == "false" or "event" in parser.parameters,
        LISTENER: parser.first("event") in ("newSearcher", "firstSearcher"),
        UNCACHED: not query.is_cached or "cursorMark" in parser.parameters or _is_on(parser, "group"),
        MATCHES_ALL: query.matches_all,
        SCORES: has_scores,
        NEEDS_SET: _is_on(parser, "facet") or _is_on(parser, "stats") or "json.facet" in parser.parameters,
        FROM_SET: from_set,
        UNSORTED: from_set and is_unsorted,
    }
    return sum(flag for flag, does in holds.items() if does)


def _sets(
    parser: Parser, query: Parsed, filters: list[Parsed], flags: int, hits: int
) -> Iterator[tuple[Parsed, int]]:
    """Yield the document sets that a request uses, with their flags. The filters come first."""
    for each in filters:
        yield _set(parser, each, FILTER)
    is_kept = query.is_cached and not query.matches_all
    if is_kept and flags & (NEEDS_SET | FROM_SET):
        yield query, OWN_SET
    for name in _FACETS if _is_on(parser, "facet") else ():
        for facet in parser.parameters.get(name, ()):
            excluded = set(parser.local_parameters(facet)[0].get("ex", "").split(",")) - {""}
            others = [each for each in filters if not excluded & {*each.local.get("tag", "").split(",")}]
            if len(others) < len(filters):  # The facet is counted on matches of its own.
                if is_kept:
                    yield query, FACET
                yield from (_set(parser, each, FACET) for each in others)
            if name == "facet.query" and (hits or excluded):
                yield _set(parser, parser.parse(facet), FACET)


def _set(parser: Parser, query: Parsed, role: int) -> tuple[Parsed, int]:
    """Return a set and its flags. A filter that only excludes shares the set of what it excludes."""
    if not query.is_cached or query.matches_all:
        role |= NOT_KEPT
    if query.local["type"] == "lucene" and re.fullmatch(r"-[\w.]+:(\S+|\[[^\]]*\]|\([^)]*\))", query.text):
        return parser.parse(query.text[1:]), role | NEGATED
    return query, role


def _field_of(query: Parsed) -> str:
    named = re.match(r"\W*([A-Za-z_][\w.]{0,60}):", query.text)
    return query.local.get("f") or (named[1] if named else f"{{!{query.local['type'][:20]}}}")
