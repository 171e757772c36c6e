"""Write a setting as lines of its engine's configuration, by the name of each element or directive."""

import re
from collections.abc import Callable
from xml.sax.saxutils import quoteattr

from cachecast.engines.elasticsearch.config import ENABLE
from cachecast.engines.model import Setting
from cachecast.engines.nginx.config import (
    BYPASS,
    COOKIES,
    KEY,
    METHODS,
    MIN_USES,
    NO_CACHE,
    PATH,
    UNTRACKED,
    VALID,
    valid_seconds,
)
from cachecast.engines.redis.config import TTL
from cachecast.engines.solr.config import MOST_DOCUMENTS, RESULTS, WINDOW
from cachecast.storage.schema import Row

NAMES = {
    "solr": "Solr",
    "opensearch": "OpenSearch",
    "elasticsearch": "Elasticsearch",
    "redis": "Redis",
    "nginx": "nginx",
}
FILES = {
    "solr": "solrconfig.xml",
    "opensearch": "opensearch.yml",
    "elasticsearch": "elasticsearch.yml",
    "redis": "redis.conf",
    "nginx": "nginx.conf",
}
IN_HTTP = (COOKIES, UNTRACKED, PATH)
"""These lines of nginx go in its http block, and the others in a location."""
_MAPS = {COOKIES: ("$http_cookie", '""'), UNTRACKED: ("$request_uri", "$search_path$search_arguments")}


def cache_name(cache: Row) -> str:
    return cache["cache"] if cache["engine"] == "solr" else f"{NAMES[cache['engine']]}'s cache"


def ttl_of(setting: Setting) -> int:
    """Return the seconds for which Redis or nginx serves a page, or 0 for any other cache."""
    return setting.get(TTL) or valid_seconds(setting)


def lines(engine: str, cache: str, setting: Setting) -> dict[str, str]:
    return _WRITERS[engine](cache, setting) if setting else {}


def _solr(cache: str, setting: Setting) -> dict[str, str]:
    elements = {
        name: f"<{name}>{setting[name]}</{name}>" for name in (WINDOW, MOST_DOCUMENTS) if name in setting
    }
    names = sorted(
        setting.keys() - {*elements, RESULTS}, key=lambda name: (name != "class", name != "size", name)
    )
    attributes = "".join(f" {name}={quoteattr(str(setting[name]))}" for name in names)
    return {cache: f"<{cache}{attributes}/>", **elements}


def _opensearch(_: str, setting: Setting) -> dict[str, str]:
    """An index's setting is left out, because a node does not start with one in its file."""
    return {name: f"{name}: {value}" for name, value in setting.items() if name != ENABLE}


def _redis(_: str, setting: Setting) -> dict[str, str]:
    written = {name: f"{name} {value}" for name, value in setting.items() if name != TTL}
    if TTL in setting:
        written[TTL] = f"# The application stores a page with: SET key page EX {setting[TTL]}"
    return written


def _nginx(zone: str, setting: Setting) -> dict[str, str]:
    options = [
        f"{name}={value}" for name, value in setting.items() if not name.startswith(("proxy_", "map "))
    ]
    directives = {PATH: [setting[PATH], *options], "proxy_cache": [zone]}
    for name in filter(setting.__contains__, (VALID, MIN_USES, METHODS, KEY, BYPASS, NO_CACHE)):
        directives[name] = [setting[name]] if name == KEY else str(setting[name]).split()
    maps = {name: _map(name, setting[name]) for name in _MAPS if name in setting}
    return maps | {name: f"{name} {' '.join(map(_word, words))};" for name, words in directives.items()}


def _map(name: str, pattern: str) -> str:
    (source, value), target = _MAPS[name], name.removeprefix("map ")
    return f"map {source} {target} {{ default {source}; {_word(f'~{pattern}')} {value}; }}"


def _word(text: str) -> str:
    """Quote a word of nginx.conf if it needs that. Escapes stay as they were read, so only a bare quote gets
    one."""
    if re.fullmatch(r"[\w/.:=$-]+", text):
        return text
    return '"' + re.sub(r'(\\.)|"', lambda found: found[1] or r"\"", text) + '"'


_WRITERS: dict[str, Callable[[str, Setting], dict[str, str]]] = {
    "solr": _solr,
    "opensearch": _opensearch,
    "elasticsearch": _opensearch,
    "redis": _redis,
    "nginx": _nginx,
}
