"""The sets that the JSON Facet API looks up."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from cachecast.engines.solr import unmodelled
from cachecast.engines.solr.handlers import part_of
from cachecast.engines.solr.lucene import Query
from cachecast.engines.solr.queries import Parser
from cachecast.engines.solr.ranges import Ranges, buckets, listed_buckets
from cachecast.engines.solr.sets import Sets
from cachecast.ingest.readers.solr_json import as_list, load_parameter
from cachecast.ingest.urls.decoding import Parameters

Facet = dict[str, Any]
_DEEPEST = 30
_SHORT_FORMS = {"terms": "field", "field": "field", "query": "q"}


def json_facet_texts(parameters: Parameters) -> list[tuple[str, str]]:
    """Return the parameters that ask for JSON facets. A shard runs them only if it is also given
    `_facet_`."""
    if parameters.get("isShard") == ["true"] and "_facet_" not in parameters:
        return []
    return [(name, text) for name in parameters if name.startswith("json.facet") for text in parameters[name]]


def add_json_facets(parser: Parser, sets: Sets, has_matches: bool) -> None:
    facets: Facet = {}
    for name, text in json_facet_texts(parser.parameters):
        if not (own := _loaded(name, text)):
            parser.fields.unmodelled.add(unmodelled.FACETS)
        facets = _merged(facets, own)
    if "refine" in parser.first("_facet_"):
        parser.fields.unmodelled.add(unmodelled.FACETS)
        return
    for facet in _facets(facets):
        domain = {"excludeTags": facet.get("excludeTags")} | part_of(facet, "domain")
        if has_matches or _is_true(facets.get("processEmpty")) or domain["excludeTags"] or "query" in domain:
            _add(parser, sets, facet, _add_domain(parser, sets, domain) or has_matches)


@lru_cache(maxsize=256)
def _loaded(name: str, text: str) -> Facet:
    return part_of(load_parameter(name, text, _DEEPEST), "facet")


def _merged(one: Facet, other: Facet) -> Facet:
    both = (name for name in one if isinstance(one[name], dict) and isinstance(other.get(name), dict))
    return one | other | {name: _merged(one[name], other[name]) for name in both}


def _facets(named: Facet) -> Iterator[Facet]:
    """Yield the facets in their long form, and leave the statistics out."""
    for facet in named.values():
        if isinstance(facet, dict) and len(facet) == 1:
            ((kind, options),) = facet.items()
            facet = {"type": kind} | (
                options if isinstance(options, dict) else {_SHORT_FORMS.get(kind, ""): options}
            )
        if isinstance(facet, dict) and facet.get("type") != "func":
            yield facet


def _add_domain(parser: Parser, sets: Sets, domain: Facet) -> bool:
    """Add the sets that change a facet's documents, and say whether it has any that the search has not."""
    is_wider = "query" in domain or sets.exclude(_words(domain["excludeTags"]))
    for name in ("query", "filter", "blockParent", "blockChildren"):
        for query in _queries(parser, domain.get(name)):
            sets.look_up(query)
    if domain.keys() & {"join", "graph"}:
        parser.fields.unmodelled.add(unmodelled.JOINS)
    return is_wider


def _add(parser: Parser, sets: Sets, facet: Facet, is_counted: bool) -> None:
    fields, field, inside = parser.fields, str(facet.get("field")), part_of(facet, "facet")
    nested, queries = list(_facets(inside)), list[Query]()
    if facet.get("type") == "query":
        queries = list(_queries(parser, facet.get("q") or facet.get("query"))) if is_counted or inside else []
    elif facet.get("type") == "range" and "ranges" in facet:
        queries = list(listed_buckets(fields, field, as_list(facet["ranges"])))
    elif facet.get("type") == "range":
        start, end, gap = (str(facet.get(name)) for name in ("start", "end", "gap"))
        include, other = _words(facet.get("include")), _words(facet.get("other"))
        queries = buckets(
            fields, Ranges(field, start, end, gap, _is_true(facet.get("hardend")), include, other)
        )
    elif is_counted and _looks_up_values(facet):
        fields.unmodelled.add(unmodelled.NESTED)
    if facet.get("type") in ("terms", "field") and _is_true(facet.get("missing")) and is_counted:
        queries = [fields.range(field, "*", "*")]
    if facet.get("type") != "range" or parser.is_on("cache", "true"):
        for query in queries:
            sets.look_up(query)
    # No log shows which buckets have documents, and only those run their own facets.
    if any(
        each.get("type") != "terms" or each.keys() & {"domain", "missing"} or _looks_up_values(each)
        for each in nested
    ):
        fields.unmodelled.add(unmodelled.NESTED)


def _looks_up_values(facet: Facet) -> bool:
    """Say whether a terms facet needs a set for each bucket. It does unless one pass gives all its
    figures."""
    inside, order = part_of(facet, "facet"), facet.get("sort")
    if facet.get("method") in ("enum", "stream") or any(_facets(inside)) or "relatedness(" in str(inside):
        return True
    sorted_by = {*order} if isinstance(order, dict) else {*str(order).split()}
    return bool(inside.keys() - sorted_by) and str(facet.get("limit")) != "-1"


def _queries(parser: Parser, given: Any) -> Iterator[Query]:
    for each in as_list(given):
        texts = parser.parameters.get(str(each.get("param")), ()) if isinstance(each, dict) else [str(each)]
        yield from map(parser.parse, texts)


def _words(given: Any) -> list[str]:
    return [word.strip() for each in as_list(given) for word in str(each).split(",")]


def _is_true(value: Any) -> bool:
    return str(value).lower() == "true"
