"""A setting as the lines of its engine's configuration, by the name of each element or directive."""

import re
from collections.abc import Callable
from xml.sax.saxutils import quoteattr

from cachecast.storage.schema import Row
from cachecast.studies.engines.model import Setting
from cachecast.studies.engines.nginx.config import KEY, MIN_USES, PATH, VALID
from cachecast.studies.engines.opensearch.config import ENABLE
from cachecast.studies.engines.redis.installation import TTL
from cachecast.studies.engines.solr.config import MOST_DOCUMENTS, RESULTS, WINDOW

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


def cache_name(cache: Row) -> str:
    return cache["cache"] if cache["engine"] == "solr" else f"{NAMES[cache['engine']]}'s cache"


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
    """A node does not start with an index's setting in its file."""
    return {name: f"{name}: {value}" for name, value in setting.items() if name != ENABLE}


def _redis(_: str, setting: Setting) -> dict[str, str]:
    expiry = (
        {TTL: f"# The application stores a page with: SET key page EX {setting[TTL]}"}
        if TTL in setting
        else {}
    )
    return {name: f"{name} {value}" for name, value in setting.items()} | expiry


def _nginx(zone: str, setting: Setting) -> dict[str, str]:
    options = [f"{name}={value}" for name, value in setting.items() if not name.startswith("proxy_")]
    directives = {PATH: [setting[PATH], *options], "proxy_cache": [zone]}
    directives |= {name: str(setting[name]).split() for name in (VALID, MIN_USES) if name in setting}
    directives |= {KEY: [setting[KEY]]} if KEY in setting else {}
    return {name: f"{name} {' '.join(map(_word, words))};" for name, words in directives.items()}


def _word(text: str) -> str:
    """Escapes stay as they were read, so only a bare quote needs one."""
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
