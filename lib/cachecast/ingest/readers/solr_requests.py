"""The query and the cache key in a request to Solr, whichever log shows it."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

from cachecast.ingest import reasons
from cachecast.ingest.readers.engines import page_of
from cachecast.ingest.tabular.key_names import names_filter, names_tenant
from cachecast.ingest.urls.decoding import Parameters

# What shapes the parsed query, the filters or the sort, which are the key of Solr's queryResultCache.
KEY_PARAMETER = re.compile(
    r"fq|sort|defType|df|q\.op|qf|mm|p[fs][23]?|qs|tie|b[qf]|boost|rq|qt|pt|d|sfield|cursorMark|collection"
)
EVERYTHING = "*:*"

# What else of Solr's own chooses the documents.
_SCOPE = re.compile(r"_route_|shards|useParams|elevateIds|excludeIds|group\.(field|query)")
_OF_COMPONENT = re.compile(r"(f|facet|hl|json|mlt|spellcheck|stats|group|expand|shards?|terms|debug)(\..*)?")
_ASKING = re.compile(r"q|q\.alt|fq|sort|cursorMark|pt|facet(\..+)?|json(\.(?!nl|wrf).+)?|group|stats")
_NEEDED_IN_LOG = {"q", "fq", "sort", "start", "rows"}
_NOT_SEARCHES = re.compile(
    r"^null$|/(admin|update|replication|get|schema|config|terms|suggest|spell|analysis|export|stream)\b"
)
_REFERENCE = re.compile(r"\$\{?([\w.]+)")
_TO_WORDS = re.compile(r"\bv=['\"]?\$\{?([\w.]+)|\$\{([\w.]+)")
_TO_CLAUSE = re.compile(r"\b(?:must|should|query|which|q)=\$([\w.]+)|\bquery\(\$([\w.]+)")
# Where a handler's own q, in solrconfig.xml, usually finds the words.
_USUAL_WORDS = ("qq", "query", "userQuery", "user_query", "keywords", "keyword", "text", "term", "search")


class Search(NamedTuple):
    query: str
    page: str | None
    key: dict[str, Any]


def why_no_search(handler: str, parameters: Parameters) -> str | None:
    if _NOT_SEARCHES.search(handler):
        return reasons.NOT_A_SEARCH
    return reasons.SHARD_REQUEST if parameters.get("isShard") == ["true"] else None


def is_hidden(parameters: Parameters, words_in: str | None) -> bool:
    """Whether Solr's log leaves out what was searched for. It logs nothing of a JSON body, and under
    `logParamsList` only what that lists. A request with just a filter, a sort or a facet is a search."""
    if listed := parameters.get("logParamsList"):
        return not {*listed[0].split(",")} >= _NEEDED_IN_LOG
    return "q" not in parameters and not any(
        name in (words_in, *_USUAL_WORDS) or _ASKING.fullmatch(name) or names_filter(name)
        for name in parameters
    )


@lru_cache(maxsize=4096)
def _is_key(name: str) -> bool:
    """A handler's own filters may refer to an application's parameter, such as the tenant."""
    if KEY_PARAMETER.fullmatch(name) or _SCOPE.fullmatch(name):
        return True
    return not _OF_COMPONENT.fullmatch(name) and (names_tenant(name) or names_filter(name))


def search_of(core: str, handler: str, parameters: Parameters, words_in: str | None = None) -> Search:
    """`words_in` names the parameter with the user's words. The order of filters does not matter to Solr."""
    holder = words_in if words_in in parameters else _holder(parameters)
    query = parameters[holder][0] if holder else EVERYTHING
    own = [name for name in parameters if _is_key(name) and (name != holder or KEY_PARAMETER.fullmatch(name))]
    names = with_references([*own, *["q"] * ("q" in parameters)], parameters)
    key = {name: sorted(parameters[name]) if name in own else parameters[name] for name in names}
    rest = {name: values for name, values in key.items() if name in own or values not in ([query], [""])}
    page = page_of(parameters.get("start", ["0"])[0], parameters.get("rows", ["10"])[0])
    return Search(query, page, {"core": core, "handler": handler, **rest})


def references(texts: Iterable[str]) -> set[str]:
    """The parameters that `$name` or `${name}` bring in."""
    return {name for text in texts if "$" in text for name in _REFERENCE.findall(text)}


def with_references(names: Iterable[str], parameters: Parameters) -> list[str]:
    found = list(names)
    for name in found:  # It grows as references are followed.
        if brought_in := references(parameters[name]):
            found += sorted(brought_in & parameters.keys() - {*found})
    return found


def _holder(parameters: Parameters) -> str | None:
    """`q={!bool must=$main}&main={!edismax v=$text}` keeps the words two references away."""
    given = (name for name in ("q", *_USUAL_WORDS, "q.alt") if parameters.get(name, [""])[0].strip())
    followed = [first] if (first := next(given, None)) else []
    for name in followed:  # It grows as references are followed.
        text = parameters[name][0]
        pairs = [*_TO_WORDS.findall(text), *_TO_CLAUSE.findall(text)] if "$" in text else []
        onward = [each for each in map("".join, pairs) if parameters.get(each, [""])[0].strip()]
        if not onward:
            return name
        place = followed.index(name) + 1
        followed[place:place] = [each for each in dict.fromkeys(onward) if each not in followed]
    return first
