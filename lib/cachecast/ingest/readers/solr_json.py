"""The parameters that a request to Solr's JSON API stands for, where the log shows its JSON."""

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


def with_json(parameters: Parameters, deepest: int) -> Parameters | None:
    """Return None if some of the JSON cannot be read."""
    found = dict(parameters)
    for name in sorted(filter(JSON_PARAMETER.fullmatch, parameters)):
        for text in parameters[name]:
            path = name.split(".")[1:]
            body = _loaded(f'{{"{path[0]}":{text}}}' if path else text, deepest)
            if body is None or len(path) > 1:
                return None
            _add(body, found)
    return found


def _loaded(text: str, deepest: int) -> dict[str, Any] | None:
    body = load_object(text, deepest)
    if isinstance(body, str):
        body = load_object(_TOKEN.sub(_strict, text), deepest)
    return None if isinstance(body, str) else body


def _strict(token: re.Match[str]) -> str:
    if token[1] is not None:
        return json.dumps(re.sub(r"\\(['\"\\])", r"\1", token[1]))
    return f'"{token[2]}"' if token[2] else token[0].lstrip(",")


def _add(body: dict[str, Any], parameters: Parameters) -> None:
    added = [(ours, body[theirs]) for theirs, ours in _ADDING.items() if theirs in body]
    for part in ("params", "queries"):
        if isinstance(body.get(part), dict):
            added += body[part].items()
    if "facet" in body:
        added.append(("json.facet", "{}"))
    for name, values in added:
        parameters[name] = [*parameters.get(name, ()), *_texts(values)]
    parameters |= {ours: _texts(body[theirs]) for theirs, ours in _REPLACING.items() if theirs in body}


def _texts(values: Any) -> list[str]:
    return [to_text(value) or "" for value in (values if isinstance(values, list) and values else [values])]
