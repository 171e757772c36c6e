"""Reduce a line of Solr's log to what the caches see of it."""

import json
import re
from urllib.parse import parse_qs

from cachecast.engines.model import hash64
from cachecast.engines.solr import sets as document_sets
from cachecast.engines.solr import unmodelled
from cachecast.engines.solr.components import add_expansion, add_others, collation_tries, elevated
from cachecast.engines.solr.config import SolrConfig
from cachecast.engines.solr.date_math import UNROUNDED
from cachecast.engines.solr.facets import add_facets
from cachecast.engines.solr.fields import Fields
from cachecast.engines.solr.handlers import Handler
from cachecast.engines.solr.json_facets import add_json_facets, json_facet_texts
from cachecast.engines.solr.lucene import ALL, Query
from cachecast.engines.solr.queries import Parser, zone_of
from cachecast.engines.solr.searcher import (
    BOUND,
    COLLATING,
    COMMIT,
    COMPUTING,
    LISTENER,
    NO_SEARCH,
    PARSING,
    SCORES,
    SERVING,
    START,
    STORED,
    UNCACHED,
    UNSORTED,
)
from cachecast.engines.solr.sets import ENTRY_BYTES, IN_KEY, Sets
from cachecast.ingest.urls.decoding import Parameters
from cachecast.storage.schema import Row

COLUMNS = (
    "flags int, key bigint, now bigint, took double, depth int, documents int, matches bigint, key_bytes "
    f"int, hidden_key bigint, hidden int, handler string, unmodelled array<string>, {document_sets.COLUMNS}"
)
"""`documents` are those on the page. `hidden` is the most searches that a request makes besides its own."""
SHARD, DIRECT, TIMED, NO_REQUEST, MATCHES_ALL, UNIQUE, COLLATES = (1 << bit for bit in range(16, 23))
"""These flags extend those of `searcher`. A DIRECT request cannot have been passed on to shards, a TIMED one
has an unrounded NOW, and a UNIQUE one has a key that equals no other."""

MANY = 2**31 - 1
_EVENTS = {"commit": COMMIT, "start": START, "adds": NO_REQUEST}
_MORE_LIKE_THIS = Query("", leaves=25, is_compound=True)
_EMPTY: Row = dict.fromkeys(("key", "now", "documents", "key_bytes", "hidden_key", "hidden"), 0)
_EMPTY |= {"depth": 1, "unmodelled": [], **Sets(ALL, []).columns}


def row_of(request: Row, config: SolrConfig) -> Row | None:
    """Return a request's row. Its `seconds` are when it started, as Solr logs it when it ends."""
    logged = json.loads(request["received"]) if request["received"] else _as_request(request, config)
    took = (
        logged.get("took", 0) / 1000 if request["seconds"] % 1 else 0
    )  # A log in whole seconds shows no overlap.
    if "event" in logged:
        return _EMPTY | {"flags": _EVENTS[logged["event"]], "matches": logged.get("hits", 0), "took": took}
    given = parse_qs(request["private"] or "") | logged["parameters"]
    name, handler, parameters = config.handlers.route(logged["handler"], given)
    seconds = round(request["seconds"] - took, 6)
    now = _integer(parameters, "NOW", round(1000 * seconds), 2**45)
    fields = Fields(config.schema, now / 1000, zone_of(parameters), "is_before_9" in logged)
    parser = Parser(fields, parameters, config.plugins)
    if "shards" in parameters and parser.first("distrib") != "false":
        return None
    row = _search(parser, config, handler, logged["hits"], logged.get("other"))
    return row | {"seconds": seconds, "took": took, "now": now, "handler": name}


def _search(parser: Parser, config: SolrConfig, handler: Handler, hits: int | None, other: Row | None) -> Row:
    parameters, matches = parser.parameters, MANY if hits is None else hits
    sort = (
        " ".join(parser.first("sort").replace(",", " , ").split())
        .replace("DESC", "desc")
        .replace("ASC", "asc")
    )
    sort = "" if sort == "score desc" else sort
    typed = _main_query(parser)
    query, changes_sort = elevated(parser, config, handler, typed, sort)
    if handler.is_more_like_this:
        options = sorted((name, values) for name, values in parameters.items() if name.startswith("mlt."))
        query = _MORE_LIKE_THIS._replace(form=f"like({typed.form} {options})")
    filters = [parser.parse(text) for text in parameters.get("fq", ()) if text.strip()]
    sets = Sets(query, filters, keeps_all=parser.fields.is_before_9)
    start, rows = _integer(parameters, "start", 0, MANY), _integer(parameters, "rows", 10, MANY)
    tries = collation_tries(parser, config, handler, matches)
    flags = _add_search(parser, sets, sort if rows else None, config, COLLATING if tries else 0)

    rest = parser.context([sort, parser.first("rq"), parser.first("minExactCount")])
    documents = max(0, min(rows, matches - start))
    add_facets(parser, sets, matches > 0)
    add_json_facets(parser, sets, matches > 0)
    page = " ".join(
        [query.form, *sorted(each.form for each in sets.filters), rest, str(start), str(documents)]
    )
    add_expansion(parser, sets, page.replace(UNROUNDED, ""), documents)
    add_others(parser, sets)
    if tries:
        parser.fields.unmodelled.add(unmodelled.COLLATION)
    holds = {
        SHARD: parser.is_on("isShard"),
        DIRECT: parser.first("distrib") == "false" or "event" in parameters,
        LISTENER: parser.first("event") in ("newSearcher", "firstSearcher"),
        NO_SEARCH: hits is None and not handler.is_more_like_this,
        MATCHES_ALL: query.matches_all,
        TIMED: query.is_timed or UNROUNDED in rest,
        UNIQUE: changes_sort,
        COLLATES: bool(tries),
    }
    return sets.columns | {
        "flags": flags | sum(flag for flag, does in holds.items() if does),
        "key": hash64(query.form, rest, other),
        "depth": min(MANY, start + rows),
        "documents": documents,
        "matches": matches,
        "key_bytes": min(MANY, ENTRY_BYTES + query.size + sum(each.size for each in sets.filters)),
        "hidden_key": hash64(typed.form) if tries or handler.is_more_like_this else 0,
        "hidden": tries or int(handler.is_more_like_this),  # More-like-this first searches for its document.
        "unmodelled": sorted(parser.fields.unmodelled),
    }


def _main_query(parser: Parser) -> Query:
    text, kind = parser.first("q"), parser.first("defType", "lucene")
    if text.strip() or "dismax" in kind:
        return parser.parse(text, kind, is_filter=False)
    return parser.parse(parser.first("q.alt", ALL.form), is_filter=False)


def _add_search(parser: Parser, sets: Sets, sort: str | None, config: SolrConfig, collating: int) -> int:
    """Add the sets of the search itself, and return its flags. `sort` is None if no document is asked for."""
    query, parameters = sets.query, parser.parameters
    has_scores = parser.needs_scores or bool(re.search(r"\bscore\b", ",".join(parameters.get("fl", ()))))
    by_score = sort is not None and bool(re.search(r"^$|\bscore\b", sort))
    is_all = query.matches_all and not sets.keeps_all
    is_grouped, is_unsorted = parser.is_on("group"), is_all and not sort
    may_use_set = is_unsorted or (not by_score and (is_all or config.sorts_from_sets))
    from_set = may_use_set and query.is_cached and not (has_scores or is_grouped)
    needs_set = parser.is_on("facet") or parser.is_on("stats") or bool(json_facet_texts(parameters))
    serving = SERVING if needs_set else 0

    prefilters = [each for each in parser.prefilters if each.is_cached and not each.matches_all]
    for each in parser.prefilters:
        sets.look_up(each, PARSING)
    if when := serving | (COMPUTING if from_set else 0):
        sets.look_up(query, when)
    for each in sets.filters:
        sets.look_up(each, IN_KEY | COMPUTING | serving | collating)
    if not from_set:
        sets.run(query, COMPUTING)
        if needs_set and not (is_grouped or is_all) and all(each.is_cached for each in sets.filters):
            sets.add(query, COMPUTING | STORED, "")
    # A vector search holds its filters' very set. Only the one that the filterCache keeps is ever the same.
    is_bound = len(prefilters) == 1 and not prefilters[0].is_negative
    holds = {
        UNCACHED: not query.is_cached or "cursorMark" in parameters or is_grouped,
        SCORES: has_scores,
        UNSORTED: from_set and is_unsorted,
        BOUND: is_bound,
        UNIQUE: bool(prefilters) and not is_bound,
    }
    return sum(flag for flag, does in holds.items() if does)


def _as_request(search: Row, config: SolrConfig) -> Row:
    """Make a request of a search that Solr did not log. Key fields that are not Solr's only keep searches
    apart."""
    fields = json.loads(search["key_fields"] or "{}")
    parameters = {"q": [search["typed_query"]]}
    for name in fields.keys() & {"fq", "sort"}:
        parameters[name] = field_values(fields.pop(name))
    rows = _integer(config.handlers.route("/select", {})[2], "rows", 10, MANY)
    parameters["start"] = [str(max(0, (search["page"] or 1) - 1) * rows)]
    hits = MANY if search["result_count"] is None else search["result_count"]
    return {"handler": "/select", "parameters": parameters, "hits": hits, "other": fields}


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
