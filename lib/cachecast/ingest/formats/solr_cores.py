"""Finds the core and the collection of a log line, in the layouts of Solr 4 to 10."""

import re
from functools import lru_cache
from typing import NamedTuple

# Until Solr 8, a message starts with its core in brackets. The thread's name need not have it.
_BEFORE_MESSAGE = re.compile(r"\[([^\s\[\]]+)\][\s\]]*(?:webapp=\S*\s+)?$")
_AFTER_LOGGER = re.compile(r"(?:SolrCore|Request)\W+(?:\w+: \W*)?$")
_CORE = re.compile(r"[\[ ](?:x:)+([^\s()\[\]]+)[^()\[\]]*\]")
_COLLECTION = re.compile(r"\[(?:c:)+([^\s:\]]+)[\s\]]")
# Solr 5.1, and Solr 9 with the log4j2.xml of Solr 8, write the context with no prefixes.
_BARE_CONTEXT = re.compile(r".*\[([\w.-]*) [\w.-]* (?:core_node\d+)? ([\w.-]+)(?: [\w.-]*)?\]")
_REPLICA = re.compile(r"_shard\d+(?:_\d+)*_replica_?[ntp]?\d+$")


class CoreNames(NamedTuple):
    core: str
    collection: str
    """Outside SolrCloud, the collection has the core's name."""


def names_in(prefix: str) -> CoreNames:
    """Finds the names in `prefix`, which is all that precedes a request's path or another message."""
    return _names(prefix[max(prefix.find("["), len(prefix) - 500, 0) :])


def names_of(core: str) -> CoreNames:
    return CoreNames(core, collection_of(core))


def collection_of(core: str) -> str:
    return _REPLICA.sub("", core)


@lru_cache(maxsize=1024)
def _names(text: str) -> CoreNames:
    collection, core = "", ""
    if labelled := _CORE.search(text):
        core = labelled[1]
    elif bare := _BARE_CONTEXT.match(text):
        collection, core = bare.groups()
    if labelled := _COLLECTION.search(text):
        collection = labelled[1]
    own = _BEFORE_MESSAGE.search(text)
    if own and own[1] != core and (not core or _AFTER_LOGGER.search(text, 0, own.start() + 1)):
        # A pool's thread may still carry the context of another core.
        collection, core = "" if core else collection, own[1].removeprefix("x:")
    return CoreNames(core, collection) if collection else names_of(core)
