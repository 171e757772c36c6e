"""Loads JSON objects of bounded depth, and names their nested fields as `a.b`."""

import json
import re
from collections.abc import Iterator
from itertools import accumulate
from typing import Any

from cachecast.ingest import reasons
from cachecast.ingest.tabular.names import is_key_field

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?')
# Numbers keep their spelling: as a query, 1.50 is not 1.5.
DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=lambda _: None, strict=False)


def load_object(text: str, max_depth: int) -> dict[str, Any] | str:
    """Returns the JSON object in a text, or the reason for rejecting the text."""
    if (
        text.count("{") + text.count("[") > max_depth
        and max(accumulate(_depth_changes(text)), default=0) > max_depth
    ):
        return reasons.DEEP_JSON
    try:
        value = DECODER.decode(text)
    except ValueError:
        return reasons.BAD_JSON
    return value if isinstance(value, dict) else reasons.BAD_JSON


def is_unfinished(text: str) -> bool:
    """Tells whether JSON ends with a bracket still open."""
    return text.startswith("{") and sum(_depth_changes(text)) > 0


def _depth_changes(text: str) -> Iterator[int]:
    """Yields 1 for each opening bracket outside a string, and -1 for each closing one."""
    return (1 if bracket in "{[" else -1 for bracket in re.findall(r"[][{}]", _STRING.sub("", text)))


def flatten(value: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yields every field at every depth, objects included. An object of filters stays whole."""
    for name, item in value.items():
        yield prefix + name, item
        if isinstance(item, dict) and not is_key_field(name):
            yield from flatten(item, f"{prefix}{name}.")


def to_text(value: Any) -> str | None:
    return value if isinstance(value, str | None) else json.dumps(value, sort_keys=True, ensure_ascii=False)
