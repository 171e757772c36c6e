"""JSON Lines, with nested fields named as `a.b`."""

from dataclasses import dataclass
from typing import Any

from cachecast.errors import InputError
from cachecast.ingest import reasons
from cachecast.ingest.columns import USUAL_KEY_FIELDS, find_columns, is_key_field
from cachecast.ingest.format import LogFormat, Sample
from cachecast.ingest.layout import Layout, Record
from cachecast.ingest.readers.json_objects import flatten, load_object, to_text
from cachecast.ingest.readers.records import LineReader, rejected

_BULK_ACTIONS = ({"index"}, {"create"})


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


def json_layout(sample: Sample) -> Layout | None:
    objects, file, settings = sample.objects, sample.file, sample.settings
    if objects is None:
        return None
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
    reader = JsonReader(sample.text, settings.limits.json_depth, tuple(columns.names), clicks)
    return Layout(columns, reader, click_rows=bool(clicks) and not has_lists)


FORMAT = LogFormat("jsonl", "JSON Lines", json_layout)
