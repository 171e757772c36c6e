"""Reads JSON Lines, and User Behavior Insights: `ubi_queries`, `ubi_events`, or both in one bulk file."""

from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from cachecast.errors import InputError
from cachecast.ingest import reasons
from cachecast.ingest.format import LogFormat, Sample
from cachecast.ingest.layout import Layout, Record
from cachecast.ingest.readers.json_objects import flatten, load_object, to_text
from cachecast.ingest.readers.records import LineReader, rejected
from cachecast.ingest.reasons import NotALog
from cachecast.ingest.tabular.contents import FirstRows
from cachecast.ingest.tabular.event_types import event_column
from cachecast.ingest.tabular.names import USUAL_KEY_FIELDS, is_key_field
from cachecast.ingest.tabular.table_layout import table_layout
from cachecast.ingest.wrappers.parts import time_of

_BULK_ACTIONS = ({"index"}, {"create"}, {"update"}, {"delete"})
_UBI_ACTION = "action_name"
_MAX_FIELDS = 2000
_COLLECTED = "collected_at"
"""This column has the time that a wrapper gave the line, for records that have none of their own."""


@dataclass(frozen=True)
class _JsonReader(LineReader):
    max_depth: int
    names: tuple[str, ...]
    lists: tuple[str, ...]

    def parse(self, line: str) -> Record:
        value = load_object(line, self.max_depth)
        if isinstance(value, str):  # A collector's stream has other programs' lines too.
            return rejected(reasons.NOT_A_SEARCH if self.text.wrappers and "{" not in line else value)
        if value.keys() in _BULK_ACTIONS:
            return rejected(reasons.NOT_A_SEARCH)
        fields = dict(flatten(value))
        if self.text.wrappers:
            fields.setdefault(_COLLECTED, time_of(line))
        record: dict[str, Any] = {name: to_text(fields.get(name)) for name in self.names}
        for name in self.lists:
            if isinstance(fields.get(name), list):
                record[name] = [to_text(item) or "" for item in fields[name]]
        return record


def _first_rows(sample: Sample) -> FirstRows:
    records = [
        fields
        for fields in sample.objects or ()
        if {name.partition(".")[0] for name in fields} not in _BULK_ACTIONS
    ]
    whole = sample.settings.columns.key_fields or ()
    names = {
        name: None
        for fields in records
        for name, value in fields.items()
        if not isinstance(value, dict) or is_key_field(name) or name in whole
    }
    table = {name: [to_text(fields.get(name)) for fields in records] for name in islice(names, _MAX_FIELDS)}
    times = [time_of(line) for line in sample.lines[: len(records)]]
    return {_COLLECTED: times, **table} if any(times) else table


def json_layout(sample: Sample, **known: str) -> Layout | None:
    objects, file, settings = sample.objects, sample.file, sample.settings
    if objects is None:
        return None
    if not objects:
        raise NotALog(
            f"{file} starts like JSON, but holds no object within logs.limits.json_depth "
            f"({settings.limits.json_depth}). Give an array of objects, or one object to a line."
        )
    seen = _first_rows(sample)
    lists = {name for fields in objects for name, value in fields.items() if isinstance(value, list)}
    # A filter or a sort may first appear far into the file.
    nulls = [None] * max(map(len, seen.values()), default=0)
    unseen = {name: nulls for name in (*USUAL_KEY_FIELDS, *known.values()) if name not in seen}
    try:
        layout = table_layout({**seen, **unseen}, settings, file, lists, **known)
    except InputError:
        table_layout(seen, settings, file, lists)  # This fails too, but lists only the file's own columns.
        raise
    clicks = tuple(filter(None, map(layout.columns.get, ("clicked_url", "clicked_rank"))))
    reader = _JsonReader(sample.text, settings.limits.json_depth, tuple(layout.columns.names), clicks)
    return replace(layout, reader=reader)


def _recognise_ubi(sample: Sample) -> Layout | None:
    """Takes every row with an action for an event. The column may be unseen, if all queries come first."""
    names = {name for fields in sample.objects or () for name in fields}
    if "query_id" not in names or not names & {"user_query", _UBI_ACTION}:
        return None
    has_other_types = _UBI_ACTION not in names and event_column(_first_rows(sample), ["user_query"])
    return json_layout(sample) if has_other_types else json_layout(sample, event=_UBI_ACTION)


UBI = LogFormat("ubi", "User Behavior Insights", _recognise_ubi)
FORMAT = LogFormat("jsonl", "JSON Lines", json_layout)
