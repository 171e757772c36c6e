"""What solrconfig.xml says of the caches, and of the parameters that handlers add."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from cachecast.engines.config_files import ConfigFiles, ConfigLine, config_error
from cachecast.engines.model import Setting
from cachecast.engines.solr.xml_files import Element, read_xml, with_properties
from cachecast.ingest.urls.decoding import Parameters

RESULTS, FILTERS = "queryResultCache", "filterCache"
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


@dataclass
class Handler:
    defaults: Parameters = field(default_factory=dict)
    appends: Parameters = field(default_factory=dict)
    invariants: Parameters = field(default_factory=dict)

    def applied(self, given: Parameters) -> Parameters:
        parameters = self.defaults | given
        added = {name: [*parameters.get(name, ()), *values] for name, values in self.appends.items()}
        return parameters | added | self.invariants

    def over(self, other: "Handler") -> "Handler":
        return Handler(**{part: vars(other)[part] | own for part, own in vars(self).items()})


@dataclass
class SolrConfig:
    """The parts of solrconfig.xml that bear on caching. The defaults are those of Solr 9's _default
    configset."""

    caches: dict[str, Setting] = field(
        default_factory=lambda: {
            RESULTS: {"size": 512, "initialSize": 512, "autowarmCount": 0, WINDOW: 20, MOST_DOCUMENTS: 200},
            FILTERS: {"size": 512, "initialSize": 512, "autowarmCount": 0},
        }
    )
    handlers: dict[str, Handler] = field(default_factory=dict)
    parameter_sets: dict[str, Handler] = field(default_factory=dict)
    sorts_from_sets: bool = False
    elevated: dict[str, frozenset[str] | None] = field(default_factory=dict)
    """The queries that each handler elevates. None means that the file which lists them was not found."""
    written: dict[str, ConfigLine] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def elevates(self, path: str, query: str) -> bool:
        queries = self.elevated.get(path, frozenset())
        return queries is None or query.lower() in queries

    def parameters(self, path: str, given: Parameters) -> Parameters:
        handler = self.handlers.get(path, Handler())
        names = ",".join([*handler.defaults.get("useParams", ()), *given.get("useParams", ())])
        for name in filter(self.parameter_sets.__contains__, names.split(",")):
            handler = self.parameter_sets[name].over(handler)
        return handler.applied(given)


def read_config(files: ConfigFiles) -> SolrConfig:
    root = read_xml(files, files.main)
    if root.tag != "config":
        raise root.written.config_error(
            f"solrconfig.xml starts with <config>, not <{root.tag}>. Give that file."
        )
    overlay = _json_beside(files, "configoverlay.json")
    properties = _properties(files) | {
        name: str(value) for name, value in _part(overlay, "userProps").items()
    }
    _substitute(root, properties)
    elements = {each.tag: each for query in root.named("query") for each in query.children}
    overlaid = _part(_part(overlay, "props"), "query")

    config = SolrConfig(
        {name: _cache(elements.get(name), _part(overlaid, name)) for name in (RESULTS, FILTERS)}
    )
    for name in (WINDOW, MOST_DOCUMENTS):
        if name in elements or name in overlaid:
            source = elements.get(name, root)
            config.caches[RESULTS][name] = _value(name, overlaid.get(name, source.text), source)
    config.written = {name: elements[name].written for name in elements.keys() & {*config.caches, *_NUMBERS}}
    config.sorts_from_sets = any(
        each.text.strip() == "true" for each in root.named("useFilterForSortedQuery")
    )
    config.handlers, config.elevated = dict(_handlers(root)), dict(_elevated(root, files))
    for name, handler in _part(overlay, "requestHandler").items():
        config.handlers[name] = Handler(*(_listed(_part(handler, part)) for part in vars(Handler())))
    for name, given in _part(_json_beside(files, "params.json"), "params").items():
        parts = (given, _part(given, "_appends_"), _part(given, "_invariants_"))
        config.parameter_sets[name] = Handler(*map(_listed, parts))

    used = {name for written in config.written.values() for name in re.findall(r"\$\{([^:}]+)", written.text)}
    if assumed := sorted(used - properties.keys()):
        config.notes.append(
            f"Taken at their defaults: {', '.join(assumed)}. If Solr is started with other values, put them "
            "in solrcore.properties beside solrconfig.xml."
        )
    if overriding := sorted(overlaid.keys() & {*config.caches, WINDOW, MOST_DOCUMENTS}):
        config.notes.append(
            f"configoverlay.json overrides {', '.join(overriding)}. Unset that with the Config API, or lines "
            "pasted into solrconfig.xml will change nothing."
        )
    return config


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


def _substitute(element: Element, properties: Mapping[str, str]) -> None:
    element.text = with_properties(element.text, properties)
    element.attributes = {
        name: with_properties(text, properties) for name, text in element.attributes.items()
    }
    for child in element.children:
        _substitute(child, properties)


def _handlers(root: Element) -> Iterator[tuple[str, Handler]]:
    for element in root.named("requestHandler"):
        path, handler = element.attributes.get("name", ""), _handler(element)
        if sets := element.attributes.get("useParams"):
            handler.defaults["useParams"] = [sets]
        for shared in root.named("initParams"):
            patterns = [each.strip().partition("*") for each in shared.attributes.get("path", "").split(",")]
            is_named = shared.attributes.get("name") in element.attributes.get("initParams", "").split(",")
            if is_named or any(
                path.startswith(start) if star else path == start for start, star, _ in patterns
            ):
                handler = handler.over(_handler(shared))
        yield path, handler


def _elevated(root: Element, files: ConfigFiles) -> Iterator[tuple[str, frozenset[str] | None]]:
    for component in root.named("searchComponent"):
        names = [
            each.text.strip() for each in component.children if each.attributes.get("name") == "config-file"
        ]
        if not (names and component.attributes.get("class", "").endswith("QueryElevationComponent")):
            continue
        queries = None
        for file in files.find(names[0])[:1]:
            listed = read_xml(files, file).named("query")
            queries = frozenset(each.attributes.get("text", "").strip().lower() for each in listed)
        for handler in root.named("requestHandler"):
            used = {each.text.strip() for part in handler.named("arr") for each in part.children}
            if component.attributes.get("name") in used:
                yield handler.attributes.get("name", ""), queries


def _handler(element: Element) -> Handler:
    handler = Handler()
    for part in element.children:
        parameters = vars(handler).get(part.attributes.get("name", ""), {})
        for each in part.children:
            values = [value.text.strip() for value in each.children or [each]]
            parameters.setdefault(each.attributes.get("name", ""), []).extend(values)
    return handler


def _properties(files: ConfigFiles) -> dict[str, str]:
    found = [
        *files.find("solrcore.properties"),
        *files.find("../core.properties"),
        *files.find("core.properties"),
    ]
    text = "\n".join(map(files.read, found))
    return dict(re.findall(r"^[ \t]*([\w.-]+)[ \t]*[=:][ \t]*(.*?)[ \t]*$", text, re.MULTILINE))


def _json_beside(files: ConfigFiles, name: str) -> object:
    for file in files.find(name):
        try:
            return json.loads(files.read(file) or "{}")
        except json.JSONDecodeError as error:
            raise config_error(
                file, error.lineno, f"this is not JSON ({error.msg}). Copy it from Solr again."
            ) from None
    return {}


def _part(whole: object, name: str) -> dict[str, Any]:
    return whole[name] if isinstance(whole, dict) and isinstance(whole.get(name), dict) else {}


def _listed(given: object) -> Parameters:
    items = given.items() if isinstance(given, dict) else ()
    lists = {name: value if isinstance(value, list) else [value] for name, value in items}
    return {
        name: [each if isinstance(each, str) else json.dumps(each) for each in lists[name]] for name in lists
    }
