"""What a core's solrconfig.xml says of its caches, its handlers and their components."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from cachecast.engines.config_files import ConfigLine
from cachecast.engines.model import Setting
from cachecast.engines.solr.elevation import Elevations, read_elevations
from cachecast.engines.solr.handlers import Handlers, is_enabled, part_of, read_handlers
from cachecast.engines.solr.home import CoreFiles
from cachecast.engines.solr.schema import Schema, read_schema
from cachecast.engines.solr.xml_files import Element, read_xml
from cachecast.storage.files import absolute

RESULTS, FILTERS, DOCUMENTS = CACHES = "queryResultCache", "filterCache", "documentCache"
WINDOW, MOST_DOCUMENTS = "queryResultWindowSize", "queryResultMaxDocsCached"
_NUMBERS = {
    "size": r"\d{1,10}",
    "initialSize": r"\d{1,10}",
    "maxRamMB": r"-?\d{1,10}(\.\d*)?",
    "maxIdleTime": r"-?\d{1,10}",
    "autowarmCount": r"-?\d{1,10}|\d{1,4}%",
    WINDOW: r"-?\d{1,10}",
    MOST_DOCUMENTS: r"\d{1,10}",
}
_SHIPPED = {"size": 512, "initialSize": 512, "autowarmCount": 0}


@dataclass
class SolrConfig:
    """What bears on caching in one core. The defaults are those of Solr 9's _default configset."""

    caches: dict[str, Setting] = field(
        default_factory=lambda: {
            RESULTS: _SHIPPED | {WINDOW: 20, MOST_DOCUMENTS: 200},
            FILTERS: dict(_SHIPPED),
            DOCUMENTS: dict(_SHIPPED),
        }
    )
    handlers: Handlers = field(default_factory=Handlers)
    schema: Schema = field(default_factory=Schema)
    sorts_from_sets: bool = False
    plugins: frozenset[str] = frozenset()
    """The names of the query parsers that are not Solr's own."""
    spellcheckers: frozenset[str] = frozenset()
    elevations: dict[str, Elevations] = field(default_factory=dict)
    """This and `spellcheckers` go by the name of the search component."""
    written: dict[str, ConfigLine] = field(default_factory=dict)
    """The elements on the caches. Under "" is where a new one belongs, on line 0."""
    real_files: frozenset[str] = frozenset()
    """The files that those elements stand in, once links are followed."""
    notes: list[str] = field(default_factory=list)


def read_config(core: CoreFiles) -> SolrConfig:
    files = core.files
    overlay = files.json_beside("configoverlay.json")
    properties = core.properties | {name: str(value) for name, value in part_of(overlay, "userProps").items()}
    root = read_xml(files, files.main, properties)
    if root.tag != "config":
        raise root.written.config_error(
            f"solrconfig.xml starts with <config>, not <{root.tag}>. Give that file."
        )
    query, overlaid = root.child("query"), part_of(part_of(overlay, "props"), "query")
    elements = {each.tag: each for each in reversed(query.children if query else [])}

    config = SolrConfig({name: _cache(elements.get(name), part_of(overlaid, name)) for name in CACHES})
    for name in (WINDOW, MOST_DOCUMENTS):
        if name in elements or name in overlaid:
            source = elements.get(name, root)
            config.caches[RESULTS][name] = _value(name, overlaid.get(name, source.text), source)
    config.written = {name: elements[name].written for name in (*CACHES, *_NUMBERS) if name in elements}
    beside = next(iter(config.written.values()), (query or root).written)
    config.written[""] = ConfigLine(beside.file, 0, "in <query>" if query else "in a new <query>")
    config.real_files = frozenset(absolute(each.file) for each in config.written.values())
    sorting = elements.get("useFilterForSortedQuery")
    config.sorts_from_sets = bool(sorting and sorting.text.strip() == "true")

    sets = part_of(files.json_beside("params.json"), "params")
    config.handlers = read_handlers(root, part_of(overlay, "requestHandler"), sets)
    schema = read_schema(files, root.child("schemaFactory"), properties)
    config.schema = schema or Schema()
    parsers = (each.attributes for each in root.named("queryParser"))
    config.plugins = frozenset(
        each.get("name", "")
        for each in parsers
        if not each.get("class", "").startswith(("solr.", "org.apache.solr."))
    )
    config.spellcheckers = frozenset(_components(root, "SpellCheckComponent"))
    for name, component in _components(root, "QueryElevationComponent").items():
        if component.value("config-file"):  # Without one, Solr turns the component off.
            config.elevations[name] = read_elevations(files, component, config.schema)

    config.notes = list(_notes(config, query, properties, overlaid))
    if schema is None:
        config.notes.append(
            "No schema lies beside solrconfig.xml, so queries are only split and put in lower case."
        )
    return config


def _components(root: Element, kind: str) -> dict[str, Element]:
    return {
        each.attributes.get("name", ""): each
        for each in filter(is_enabled, root.named("searchComponent"))
        if each.attributes.get("class", "").endswith(kind)
    }


def _notes(
    config: SolrConfig, query: Element | None, properties: Mapping[str, str], overlaid: Mapping[str, Any]
) -> Iterator[str]:
    used = {name for written in config.written.values() for name in re.findall(r"\$\{([^:}]+)", written.text)}
    if assumed := sorted(used - properties.keys()):
        yield (
            f"Taken at their defaults: {', '.join(assumed)}. If Solr is started with other values, put them "
            "in solrcore.properties beside solrconfig.xml."
        )
    if overriding := sorted(overlaid.keys() & {*CACHES, WINDOW, MOST_DOCUMENTS}):
        yield (
            f"configoverlay.json overrides {', '.join(overriding)}. Unset that with the Config API, or lines "
            "pasted into solrconfig.xml will change nothing."
        )
    if query and query.value(WINDOW) and WINDOW not in config.written:
        yield f'Solr ignores <query name="{WINDOW}">, so the window is 1. It reads only <{WINDOW}>.'
    for cache in (RESULTS, FILTERS):
        if not (kind := config.caches[cache].get("class", "CaffeineCache")).endswith("CaffeineCache"):
            model = "an exact LRU" if kind.endswith("LRUCache") else "a CaffeineCache"
            yield f"{cache} is a {kind}, which is replayed as {model}."


def _cache(element: Element | None, overlaid: Mapping[str, Any]) -> Setting:
    if element is None:
        return {"enabled": "false"}
    given = (element.attributes | dict(overlaid)) or {"size": 1024}  # An empty setting would mean no cache.
    return {name: _value(name, text, element) for name, text in given.items()}


def _value(name: str, given: object, element: Element) -> int | str:
    text = str(given).strip()
    if name not in _NUMBERS:
        return text
    if "${" in text:
        raise element.written.config_error(
            f"{name} is {text}, which has no value. Give it one in solrcore.properties beside this file."
        )
    if not re.fullmatch(_NUMBERS[name], text):
        raise element.written.config_error(f'{name} is "{text[:40]}". Give a whole number.')
    return text if text.endswith("%") else int(float(text))
