"""JSON Lines, with nested fields named as `a.b`. User Behavior Insights exports are one case."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

from cachecast.errors import InputError
from cachecast.ingest import reasons
from cachecast.ingest.columns import USUAL_KEY_FIELDS, find_columns, is_key_field
from cachecast.ingest.layout import Layout, Record
from cachecast.ingest.readers.records import LineReader, rejected
from cachecast.ingest.readers.streams import Text
from cachecast.ingest.settings import Logs
from cachecast.storage.schema import Row

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?')
# Numbers keep their spelling: as a query, 1.50 is not 1.5.
_DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=lambda _: None, strict=False)
_BULK_ACTIONS = ({"index"}, {"create"})


def load_object(text: str, deepest: int) -> dict[str, Any] | str:
    """A JSON object, or the reason that the text is none."""
    if text.count("{") + text.count("[") > deepest:
        steps = (1 if bracket in "{[" else -1 for bracket in re.findall(r"[][{}]", _STRING.sub("", text)))
        if max(accumulate(steps), default=0) > deepest:
            return reasons.DEEP_JSON
    try:
        value = _DECODER.decode(text)
    except ValueError:
        return reasons.BAD_JSON
    return value if isinstance(value, dict) else reasons.BAD_JSON


def flatten(value: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every field at every depth, objects included. An object of filters stays whole."""
    for name, item in value.items():
        yield prefix + name, item
        if isinstance(item, dict) and not is_key_field(name):
            yield from flatten(item, f"{prefix}{name}.")


def to_text(value: Any) -> str | None:
    return value if isinstance(value, str | None) else json.dumps(value, sort_keys=True, ensure_ascii=False)


@dataclass(frozen=True)
class JsonReader(LineReader):
    deepest: int
    names: tuple[str, ...]
    lists: tuple[str, ...]

    def parse(self, line: str) -> Record:
        value = load_object(line, self.deepest)
        if isinstance(value, str):
            return rejected(value)
        if value.keys() in _BULK_ACTIONS:
            return rejected(reasons.NOT_A_SEARCH)
        fields = dict(flatten(value))
        record: dict[str, Any] = {name: to_text(fields.get(name)) for name in self.names}
        for name in self.lists:
            if isinstance(fields.get(name), list):
                record[name] = [to_text(item) or "" for item in fields[name]]
        return record


def sample_objects(lines: Sequence[str], deepest: int) -> list[Row]:
    """The flattened objects among these lines."""
    values = (load_object(line, deepest) for line in lines)
    return [dict(flatten(value)) for value in values if isinstance(value, dict)]


def json_layout(objects: Sequence[dict[str, Any]], text: Text, file: str, settings: Logs) -> Layout:
    if not objects:
        raise InputError(
            f"{file} starts like JSON, but no line is an object within logs.limits.json_depth "
            f"({settings.limits.json_depth}). Write one object to a line, as `jq -c '.[]'` does."
        )
    chosen = settings.columns
    seen = {
        name: None
        for fields in objects
        for name, value in fields.items()
        if not isinstance(value, dict) or is_key_field(name) or name in (chosen.key_fields or ())
    }
    # A filter or a sort may first appear far into the file.
    unseen = [name for name in USUAL_KEY_FIELDS if name not in seen]
    try:
        columns = find_columns([*seen, *unseen], chosen, file)
    except InputError:
        columns = find_columns(list(seen), chosen, file)  # Fails too, and lists only what the file has.
    clicks = tuple(filter(None, map(columns.get, ("clicked_url", "clicked_rank"))))
    has_lists = any(isinstance(fields.get(name), list) for fields in objects for name in clicks)
    reader = JsonReader(text, settings.limits.json_depth, tuple(columns.names), clicks)
    name = "ubi" if {"user_query", "query_id"} <= seen.keys() else "jsonl"
    return Layout(name, columns, reader, click_rows=bool(clicks) and not has_lists)
