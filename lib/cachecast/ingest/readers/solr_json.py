"""Converts a logged request to Solr's JSON API into the plain parameters that it stands for."""

import json
import re
from typing import Any

from cachecast.ingest.readers.json_objects import load_object, to_text
from cachecast.ingest.urls.decoding import Parameters

JSON_PARAMETER = re.compile(r"json(\.(query|queries|filter|sort|offset|limit|fields)(\..+)?)?")
_REPLACING = {"sort": "sort", "offset": "start", "limit": "rows"}
# Solr also takes comments, strings in single quotes or in none, and a comma before a closing bracket.
_TOKEN = re.compile(
    r""""(?:[^"\\]|\\.)*+"|'((?:[^'\\]|\\.)*+)'|\b([^\W\d][\w.-]*+)"""
    r"|(,\s*+(?=[\]}])|/\*(?:[^*]|\*(?!/))*+(?:\*/|$)|(?://|#)[^\n]*+)"
)


def with_json(parameters: Parameters, max_depth: int) -> Parameters | None:
    """Returns the parameters with their JSON expanded, or None if some of it cannot be read."""
    found, bodies = dict(parameters), []
    for name in sorted(filter(JSON_PARAMETER.fullmatch, parameters)):
        for text in parameters[name]:
            if (body := load_parameter(name, text, max_depth)) is None:
                return None
            bodies.append(body)
    for body in bodies:
        if "facet" in body:
            found["json.facet"] = [*found.get("json.facet", ()), json.dumps(body["facet"])]
        if parameters.get("isShard") != ["true"]:  # The node that sent a shard request has expanded the rest.
            _add_parameters(body, found)
    return found


def load_parameter(name: str, text: str, max_depth: int) -> dict[str, Any] | None:
    """Returns the body that a parameter such as `json.facet.brands` stands for."""
    for field in reversed(name.split(".")[1:]):
        text = f"{{{json.dumps(field)}:{text}\n}}"
    body = load_object(text, max_depth)
    if isinstance(body, str):
        body = load_object(_TOKEN.sub(_as_strict_json, text), max_depth)
    return None if isinstance(body, str) else body


def as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def _as_strict_json(token: re.Match[str]) -> str:
    if token[1] is not None:
        return json.dumps(re.sub(r"\\(['\"\\])", r"\1", token[1]))
    return f'"{token[2]}"' if token[2] else "" if token[3] else token[0]


def _add_parameters(body: dict[str, Any], parameters: Parameters) -> None:
    own, named = (part if isinstance(part := body.get(name), dict) else {} for name in ("params", "queries"))
    for name, values in own.items():
        parameters.setdefault(name, _texts(values))
    for name, queries in {"fq": body.get("filter"), **named}.items():
        for query in as_list(queries):
            parameters[name] = [*parameters.get(name, ()), query_text(query, parameters)]
    if "fields" in body:
        parameters["fl"] = [*parameters.get("fl", ()), *_texts(body["fields"])]
    if "query" in body:
        parameters["q"] = [query_text(body["query"], parameters)]
        if isinstance(body["query"], dict):
            parameters["defType"] = ["lucene"]
    parameters |= {parameter: _texts(body[field]) for field, parameter in _REPLACING.items() if field in body}


def query_text(query: Any, parameters: Parameters, tag: str = "") -> str:
    """Writes a query of the JSON DSL with local parameters, whose values it adds to `parameters`."""
    if not isinstance(query, dict) or len(query) != 1:
        return (f"{{!tag={tag}}}" if tag else "") + (to_text(query) or "")
    ((kind, options),) = query.items()
    if kind.startswith("#"):
        return query_text(options, parameters, kind[1:])
    if kind == "param":
        return f"{{!v=${options}}}"
    words = [kind, f"tag={tag}"] if tag else [kind]
    for name, values in sorted(options.items()) if isinstance(options, dict) else [("query", options)]:
        for value in as_list(values):
            if name == "param" or (isinstance(value, dict) and value.keys() == {"param"}):
                reference = value if name == "param" else value["param"]
            else:
                text = query_text(value, parameters)
                reference = f"_tt{sum(name.startswith('_tt') for name in parameters)}"
                parameters[reference] = [text]
            words.append(f"{'v' if name in ('query', 'param') else name}=${reference}")
    return f"{{!{' '.join(words)}}}"


def _texts(values: Any) -> list[str]:
    return [to_text(value) or "" for value in as_list(values) or [""]]
