"""Tells what the path of a URL says about a request."""

import re
from functools import lru_cache

_SEARCH_WORD = r"search\w*|\w*search|find|query|suche\w*|recherche|buscar?|busqueda|cerca|ricerca|zoeken|sok"
_ASSET = re.compile(
    r"\.(css|m?js|map|png|jpe?g|gif|svg|ico|webp|avif|woff2?|ttf|eot|mp4)$|/_next/image", re.IGNORECASE
)
_SEARCH = re.compile(rf"(?<![a-z])({_SEARCH_WORD}|results?|select)(?![a-z])|^/(s|index\.\w+)?/?$", re.I)
_SERVICE = re.compile(
    r"(?<![a-z])(matomo|piwik|collect|track(er|ing)?|pixel|beacon|analytics|stats|telemetry|(gr)?avatars?|"
    r"ping|thumb(nail)?s?|resize|captcha|\w*suggest\w*|auto_?-?complete|typeahead)(?![a-z])",
    re.IGNORECASE,
)
_ENDPOINT = re.compile(
    rf"(?<![a-z])(?!research|saved?[_-]?search)(?:{_SEARCH_WORD}|select|queries)(?:\.\w+)?(?:/v\d|/results?)?/?$",
    re.IGNORECASE,
)
_NO_ENDPOINT = re.compile(r"saved?[_/-]|/(?:admin|graphql)/|^/(?:index\.\w+)?$", re.IGNORECASE)
_ID = re.compile(r"(?<=/)(\d+|[0-9a-f-]{16,})(?=/|$)", re.IGNORECASE)
_PAGE = re.compile(r"/(?:page|seite|p)[/-]?(\d{1,6})/?$")
_BEFORE_TERM = re.compile(
    rf"(?:/[^/]+){{0,2}}?/(?:{_SEARCH_WORD})/(?:(?:results?|node|site|all|q|query|terms?)/(?=[^/]))?", re.I
)

SOLR = re.compile(r"/solr/([^/]+)(/.+)")
"""It matches the core and the handler of a request to Solr itself, as Jetty or a proxy logs it."""


def is_asset(path: str) -> bool:
    return bool(_ASSET.search(path))


@lru_cache(maxsize=4096)
def is_search_path(path: str) -> bool:
    """Tells whether a path is a search page or the front page, where many sites have their search."""
    return bool(_SEARCH.search(path)) and not is_service_path(path)


def is_search_page(path: str) -> bool:
    return is_search_path(path) and path != "/"


def takes_searches(path: str, *, is_searched: bool) -> bool:
    """Tells whether a POST to a path is a search. `is_searched` says that URLs with a query go there."""
    is_named = bool(_ENDPOINT.search(path)) or (is_searched and is_search_path(path))
    return is_named and not (_NO_ENDPOINT.search(path) or is_service_path(path))


@lru_cache(maxsize=4096)
def is_service_path(path: str) -> bool:
    """Tells whether a path serves a tracker, an image or a list of suggestions."""
    return bool(_SERVICE.search(path))


@lru_cache(maxsize=4096)
def pattern_of(path: str) -> str:
    """Returns the path without its page, and with a star for each id."""
    return _ID.sub("*", without_page(path)[0])


def without_page(path: str) -> tuple[str, str | None]:
    page = _PAGE.search(path)
    return (path[: page.start() + 1], page[1]) if page else (path, None)


def before_term(path: str) -> str | None:
    """Returns what precedes a query in a path, as `/en/search/` in `/en/search/shoes`."""
    start = _BEFORE_TERM.match(path)
    return start[0] if start and len(path) > start.end() else None
