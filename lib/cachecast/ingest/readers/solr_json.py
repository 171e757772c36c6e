"""Converts a logged request to Solr's JSON API into the plain parameters that it stands for."""

import json
import re
from typing import Any

from cachecast.ingest.readers.json_objects import load_object, to_text
from cachecast.ingest.urls.decoding import Parameters

JSON_PARAMETER = re.compile(r"json(\.(query|queries|filter|sort|offset|limit|fields)(\..+)?)?")
_REPLACING = {"query": "q", "sort": "sort", "offset": "start", "limit": "rows"}
_ADDING = {"filter": "fq", "fields": "fl"}
# Solr also takes strings in single quotes or in none, and a comma before a closing bracket.
_TOKEN = re.compile(r""""(?:[^"\\]|\\.)*+"|'((?:[^'\\]|\\.)*+)'|\b([^\W\d][\w.]*+)|,\s*+(?=[\]}])""")


def with_json(parameters: Parameters, max_depth: int) -> Parameters | None:
    """Returns the parameters with their JSON expanded, or None if some of it cannot be read."""
    found = dict(parameters)
    for name in sorted(filter(JSON_PARAMETER.fullmatch, parameters)):
        for text in parameters[name]:
            path = name.split(".")[1:]
            body = _load_lenient(f'{{"{path[0]}":{text}}}' if path else text, max_depth)
            if body is None or len(path) > 1:
                return None
            _add_parameters(body, found)
    return found


def _load_lenient(text: str, max_depth: int) -> dict[str, Any] | None:
    body = load_object(text, max_depth)
    if isinstance(body, str):
        body = load_object(_TOKEN.sub(_as_strict_json, text), max_depth)
    return None if isinstance(body, str) else body


def _as_strict_json(token: re.Match[str]) -> str:
    if token[1] is not None:
        return json.dumps(re.sub(r"\\(['\"\\])", r"\1", token[1]))
    return f'"{token[2]}"' if token[2] else token[0].lstrip(",")


def _add_parameters(body: dict[str, Any], parameters: Parameters) -> None:
    added = [(parameter, body[field]) for field, parameter in _ADDING.items() if field in body]
    for part in ("params", "queries"):
        if isinstance(body.get(part), dict):
            added += body[part].items()
    if "facet" in body:
        added.append(("json.facet", "{}"))
    for name, values in added:
        parameters[name] = [*parameters.get(name, ()), *_texts(values)]
    parameters |= {parameter: _texts(body[field]) for field, parameter in _REPLACING.items() if field in body}


def _texts(values: Any) -> list[str]:
    return [to_text(value) or "" for value in (values if isinstance(values, list) and values else [values])]
