"""Finds the query and the cache key in a request to Solr, whichever log shows it."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

from cachecast.ingest import reasons
from cachecast.ingest.readers.engines import page_of
from cachecast.ingest.tabular.key_names import is_filter_name, is_tenant_name
from cachecast.ingest.urls.decoding import Parameters

# These shape the parsed query, the filters or the sort, which form the key of Solr's queryResultCache.
KEY_PARAMETER = re.compile(
    r"fq|sort|defType|df|q\.op|qf|mm|p[fs][23]?|qs|tie|b[qf]|boost|rq|qt|pt|d|sfield|cursorMark|collection"
)
_MATCH_ALL = "*:*"

# These other parameters of Solr also choose the documents.
_SCOPE = re.compile(r"_route_|shards|useParams|elevateIds|excludeIds|group\.(field|query)")
_COMPONENT_PARAMETER = re.compile(
    r"(f|facet|hl|json|mlt|spellcheck|stats|group|expand|shards?|terms|debug)(\..*)?"
)
_SEARCH_PARAMETER = re.compile(
    r"q|q\.alt|fq|sort|cursorMark|pt|facet(\..+)?|json(\.(?!nl|wrf).+)?|group|stats"
)
_NEEDED_IN_LOG = {"q", "fq", "sort", "start", "rows"}
_NOT_SEARCHES = re.compile(
    r"^null$|/(admin|update|replication|get|schema|config|terms|suggest|spell|analysis|export|stream)\b"
)
_REFERENCE = re.compile(r"\$\{?([\w.]+)")
_TEXT_REFERENCE = re.compile(r"\bv=['\"]?\$\{?([\w.]+)|\$\{([\w.]+)")
_CLAUSE_REFERENCE = re.compile(r"\b(?:must|should|query|which|q)=\$([\w.]+)|\bquery\(\$([\w.]+)")
# A handler's own q in solrconfig.xml usually takes the user's words from one of these.
_USUAL_QUERY_NAMES = (
    "qq",
    "query",
    "userQuery",
    "user_query",
    "keywords",
    "keyword",
    "text",
    "term",
    "search",
)


class Search(NamedTuple):
    query: str
    page: str | None
    key: dict[str, Any]


def why_no_search(handler: str, parameters: Parameters) -> str | None:
    if _NOT_SEARCHES.search(handler):
        return reasons.NOT_A_SEARCH
    return reasons.SHARD_REQUEST if parameters.get("isShard") == ["true"] else None


def is_hidden(parameters: Parameters, query_parameter: str | None) -> bool:
    """Tells whether Solr's log leaves out what was searched for. Solr logs nothing of a JSON body, and under
    `logParamsList` only what that lists. A request with just a filter, a sort or a facet is a search."""
    if listed := parameters.get("logParamsList"):
        return not {*listed[0].split(",")} >= _NEEDED_IN_LOG
    return "q" not in parameters and not any(
        name in (query_parameter, *_USUAL_QUERY_NAMES)
        or _SEARCH_PARAMETER.fullmatch(name)
        or is_filter_name(name)
        for name in parameters
    )


@lru_cache(maxsize=4096)
def _is_key(name: str) -> bool:
    """Includes an application's own parameters, such as a tenant, since a handler may filter by them."""
    if KEY_PARAMETER.fullmatch(name) or _SCOPE.fullmatch(name):
        return True
    return not _COMPONENT_PARAMETER.fullmatch(name) and (is_tenant_name(name) or is_filter_name(name))


def search_of(core: str, handler: str, parameters: Parameters, query_parameter: str | None = None) -> Search:
    """Builds a search's query, page and key. Filters are sorted, since Solr ignores their order."""
    source = query_parameter if query_parameter in parameters else _query_parameter(parameters)
    query = parameters[source][0] if source else _MATCH_ALL
    own = [name for name in parameters if _is_key(name) and (name != source or KEY_PARAMETER.fullmatch(name))]
    names = with_references([*own, "q"] if "q" in parameters else own, parameters)
    key = {name: sorted(parameters[name]) if name in own else parameters[name] for name in names}
    rest = {name: values for name, values in key.items() if name in own or values not in ([query], [""])}
    page = page_of(parameters.get("start", ["0"])[0], parameters.get("rows", ["10"])[0])
    return Search(query, page, {"core": core, "handler": handler, **rest})


def references(texts: Iterable[str]) -> set[str]:
    """Returns the names of the parameters that `$name` or `${name}` refer to."""
    return {name for text in texts if "$" in text for name in _REFERENCE.findall(text)}


def with_references(names: Iterable[str], parameters: Parameters) -> list[str]:
    found = list(names)
    for name in found:  # The list grows as references are followed.
        if referenced := references(parameters[name]):
            found += sorted(referenced & parameters.keys() - {*found})
    return found


def _query_parameter(parameters: Parameters) -> str | None:
    """Follows references to the user's words, which are two away in `q={!bool must=$a}&a={!edismax v=$b}`."""
    given = (name for name in ("q", *_USUAL_QUERY_NAMES, "q.alt") if parameters.get(name, [""])[0].strip())
    followed = [first] if (first := next(given, None)) else []
    for name in followed:  # The list grows as references are followed.
        text = parameters[name][0]
        pairs = [*_TEXT_REFERENCE.findall(text), *_CLAUSE_REFERENCE.findall(text)] if "$" in text else []
        onward = [each for each in map("".join, pairs) if parameters.get(each, [""])[0].strip()]
        if not onward:
            return name
        place = followed.index(name) + 1
        followed[place:place] = [each for each in dict.fromkeys(onward) if each not in followed]
    return first
