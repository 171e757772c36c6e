"""Write a setting as lines of its engine's configuration, by the name of each element or directive."""

from collections.abc import Callable

from cachecast.engines.elasticsearch import export as elasticsearch
from cachecast.engines.model import Setting
from cachecast.engines.nginx import export as nginx
from cachecast.engines.nginx.settings import valid_seconds
from cachecast.engines.redis import export as redis
from cachecast.engines.redis.config import TTL
from cachecast.engines.solr import export as solr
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
_WRITERS: dict[str, Callable[[str, Setting], dict[str, str]]] = {
    "solr": solr.lines,
    "opensearch": elasticsearch.lines,
    "elasticsearch": elasticsearch.lines,
    "redis": redis.lines,
    "nginx": nginx.lines,
}


def product_of(cache: Row) -> str:
    return cache.get("product") or NAMES[cache["engine"]]


def cache_name(cache: Row) -> str:
    if cache["engine"] != "solr":
        return f"{product_of(cache)}'s cache"
    return f"{cache['cache']} of {cache['label']}" if cache["label"] else cache["cache"]


def ttl_of(setting: Setting) -> int:
    """Return the seconds for which Redis or nginx serves a page, or 0 for any other cache."""
    return setting.get(TTL) or valid_seconds(setting)


def lines(engine: str, cache: str, setting: Setting) -> dict[str, str]:
    return _WRITERS[engine](cache, setting) if setting else {}
