"""JSON objects of bounded depth, with nested fields named as `a.b`."""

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


def load_object(text: str, deepest: int) -> dict[str, Any] | str:
    """A JSON object, or the reason that the text is none."""
    if text.count("{") + text.count("[") > deepest and max(accumulate(_steps(text)), default=0) > deepest:
        return reasons.DEEP_JSON
    try:
        value = DECODER.decode(text)
    except ValueError:
        return reasons.BAD_JSON
    return value if isinstance(value, dict) else reasons.BAD_JSON


def is_unfinished(text: str) -> bool:
    """Whether JSON ends with a bracket still open."""
    return text.startswith("{") and sum(_steps(text)) > 0


def _steps(text: str) -> Iterator[int]:
    """The change of depth at each bracket."""
    return (1 if bracket in "{[" else -1 for bracket in re.findall(r"[][{}]", _STRING.sub("", text)))


def flatten(value: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every field at every depth, objects included. An object of filters stays whole."""
    for name, item in value.items():
        yield prefix + name, item
        if isinstance(item, dict) and not is_key_field(name):
            yield from flatten(item, f"{prefix}{name}.")


def to_text(value: Any) -> str | None:
    return value if isinstance(value, str | None) else json.dumps(value, sort_keys=True, ensure_ascii=False)
