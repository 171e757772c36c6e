"""Solr's request handlers: which one a request reaches, the parameters that it adds, and its components."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from typing import Any

from cachecast.engines.solr.xml_files import Element
from cachecast.ingest.urls.decoding import Parameters

PING = "/admin/ping"
_PARTS = ("defaults", "appends", "invariants")
_USUAL_COMPONENTS = ("query", "facet", "facet_module", "mlt", "highlight", "stats", "expand")
_MACRO = re.compile(r"\$\{([^${}:]+)(?::([^${}]*))?\}")
_LONGEST_EXPANSION = 1 << 16


@dataclass
class Handler:
    defaults: Parameters = field(default_factory=dict)
    appends: Parameters = field(default_factory=dict)
    invariants: Parameters = field(default_factory=dict)
    components: tuple[str, ...] | None = None
    """The names of its search components. None means that the handler's configuration was not given."""
    is_more_like_this: bool = False

    def applied(self, given: Parameters) -> Parameters:
        parameters = self.defaults | given
        added = {name: [*parameters.get(name, ()), *values] for name, values in self.appends.items()}
        return parameters | added | self.invariants

    def under(self, other: "Handler") -> "Handler":
        """Return this handler with the other's parameters in place of its own. What both append is added
        up."""
        appends = Handler(appends=other.appends).applied(self.appends)
        defaults, invariants = self.defaults | other.defaults, self.invariants | other.invariants
        return replace(self, defaults=defaults, appends=appends, invariants=invariants)


@dataclass
class Handlers:
    by_name: dict[str, Handler] = field(default_factory=dict)
    default: str = "/select"
    parameter_sets: dict[str, Handler] = field(default_factory=dict)

    def route(self, path: str, given: Parameters) -> tuple[str, Handler, Parameters]:
        """Return the handler that answers a logged request, its name, and the parameters that it sees.

        A listener's path is null. `qt` chooses the handler for that, for a ping, and for /select if no
        handler has that name.
        """
        if path == PING:
            given = self.by_name.get(
                PING, Handler(invariants={"q": ["{!lucene}*:*"], "defType": ["lucene"]})
            ).applied(given)
            given = {"distrib": ["false"]} | given
        name = path.rstrip("/")
        if path in ("null", PING) or (name == "/select" and name not in self.by_name):
            name = given.get("qt", [self.default])[0]
        handler = self.by_name.get(name, Handler(is_more_like_this=name.endswith("/mlt")))
        sets = ",".join([*handler.defaults.get("useParams", ()), *given.get("useParams", ())])
        for each in filter(self.parameter_sets.__contains__, sets.split(",")):
            handler = handler.under(self.parameter_sets[each])
        return name, handler, _with_macros(handler.applied(given))


def read_handlers(root: Element, overlay: Mapping[str, Any], parameter_sets: Mapping[str, Any]) -> Handlers:
    handlers = Handlers()
    for element in filter(is_enabled, root.named("requestHandler")):
        name = element.attributes.get("name", "")
        handlers.by_name[name] = own = _handler(element)
        for shared in map(_handler, _init_params(root, element)):
            handlers.by_name[name] = own = own.under(shared.under(replace(own, appends={})))
        if element.attributes.get("default") == "true" or (
            name == "standard" and handlers.default == "/select"
        ):
            handlers.default = name
    if handlers.default == "standard" and "/select" in handlers.by_name:
        handlers.default = "/select"
    for name, given in overlay.items():
        defaults, appends, invariants = (_listed(part_of(given, part)) for part in _PARTS)
        handlers.by_name[name] = Handler(defaults, appends, invariants)
    for name, given in parameter_sets.items():
        handlers.parameter_sets[name] = Handler(
            _listed(given), _listed(part_of(given, "_appends_")), _listed(part_of(given, "_invariants_"))
        )
    return handlers


def is_enabled(element: Element) -> bool:
    return element.attributes.get("enable") != "false"


def part_of(whole: object, name: str) -> dict[str, Any]:
    return whole[name] if isinstance(whole, dict) and isinstance(whole.get(name), dict) else {}


def _init_params(root: Element, handler: Element) -> Iterator[Element]:
    for shared in root.named("initParams"):
        patterns = shared.attributes.get("path", "").split(",")
        is_named = shared.attributes.get("name") in handler.attributes.get("initParams", "").split(",")
        if is_named or any(
            fnmatchcase(handler.attributes.get("name", ""), each.strip()) for each in patterns
        ):
            yield shared


def _handler(element: Element) -> Handler:
    parts = {part.attributes.get("name"): part.children for part in element.children}
    own, first, last = (
        [each.text.strip() for each in parts.get(name, ())]
        for name in ("components", "first-components", "last-components")
    )
    handler = Handler(
        components=tuple(own or (*first, *_USUAL_COMPONENTS, *last)),
        is_more_like_this=element.attributes.get("class", "").endswith("MoreLikeThisHandler"),
    )
    for part in _PARTS:
        for each in parts.get(part, ()):
            values = [value.text.strip() for value in each.children or [each]]
            getattr(handler, part).setdefault(each.attributes.get("name", ""), []).extend(values)
    if sets := element.attributes.get("useParams"):
        handler.defaults["useParams"] = [sets]
    return handler


def _with_macros(parameters: Parameters) -> Parameters:
    def value(macro: re.Match[str]) -> str:
        return next(iter(parameters.get(macro[1], ())), macro[0] if macro[2] is None else macro[2])

    def expanded(text: str) -> str:
        for _ in range(3):  # A macro's value may have macros.
            if (
                "${" in text
                and text.count("${") * max(len(each[0]) for each in parameters.values() if each)
                < _LONGEST_EXPANSION
            ):
                text = _MACRO.sub(value, text)
        return text

    if not any("${" in text for values in parameters.values() for text in values):
        return parameters
    return {name: list(map(expanded, values)) for name, values in parameters.items()}


def _listed(given: object) -> Parameters:
    items = given.items() if isinstance(given, dict) else ()
    lists = {name: value if isinstance(value, list) else [value] for name, value in items}
    return {
        name: [each if isinstance(each, str) else json.dumps(each) for each in lists[name]] for name in lists
    }
