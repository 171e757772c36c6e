"""Works out a table's layout from its first rows."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from cachecast.ingest.layout import PARAMETER, ColumnMap, Layout
from cachecast.ingest.settings import Columns, Logs
from cachecast.ingest.tabular import click_rows, columns, event_types, key_columns
from cachecast.ingest.tabular.contents import FirstRows, filled
from cachecast.ingest.tabular.names import (
    OFFSETS,
    USUAL_NAMES,
    is_key_field,
    leaf_name,
    match_tiers,
    plain_name,
)
from cachecast.ingest.tabular.time_columns import usual_times
from cachecast.ingest.tabular.totals import refuse_totals
from cachecast.ingest.urls.columns import request_columns
from cachecast.ingest.urls.credentials import credential_columns

_AOL = ({"anonid"}, {"itemrank", "clickurl"})


def by_column(names: Iterable[str], records: Collection[Mapping[str, Any]]) -> FirstRows:
    return {name: [record.get(name) for record in records] for name in names}


def table_layout(
    table: FirstRows, settings: Logs, file: str, lists: Collection[str] = (), **known: str
) -> Layout:
    """Returns a layout that has no reader yet. `lists` are the columns that hold lists, and `known` gives the
    roles that the format fixes, unless the settings say otherwise."""
    chosen = settings.columns
    if requests := known if "url" in known else request_columns(table, chosen):
        return _web_layout(table, settings, file, requests)
    roles = {role: name for role, name in known.items() if getattr(chosen, role) is None}
    roles |= {role: columns.named(name, f"logs.columns.{role}", table, file) for role, name in chosen.named}
    if "query" not in roles and (columns.usual_queries(table) or not _holds_events(table, roles)):
        roles["query"] = columns.required("query", table, roles.values(), file)
    if "timestamp" not in roles:
        if "query" in roles and not usual_times(table):
            refuse_totals(table, columns.with_optional(roles, table, chosen), chosen, file)
        roles["timestamp"] = columns.required("timestamp", table, roles.values(), file)
    roles = columns.with_optional(roles, _without_tenants(table, chosen), chosen)
    roles |= _event_role(table, roles, chosen)
    if chosen.search_id is None and "search_id" not in roles and (name := click_rows.id_column(table, roles)):
        roles["search_id"] = name
    if "query" in roles:
        refuse_totals(table, roles, chosen, file)

    where = {columns.named(name, "logs.where", table, file): kept for name, kept in settings.where.items()}
    key_fields = key_columns.key_columns(table, roles, chosen, file)
    names = {plain_name(name) for name in table}
    layout = Layout(
        ColumnMap.of(roles, key_fields, where),
        removed_query="-" if any(each <= names for each in _AOL) else None,
        notes=_time_notes(roles["timestamp"], settings, known) + _key_notes(key_fields, chosen),
    )
    return _with_joining(layout, table, lists, is_ubi="event" in known and chosen.event is None)


def _without_tenants(table: FirstRows, chosen: Columns) -> FirstRows:
    tenants = key_columns.tenants_named_like_users(table) if chosen.key_fields is None else []
    return {name: values for name, values in table.items() if name not in tenants}


def _key_notes(key_fields: Sequence[str], chosen: Columns) -> tuple[str, ...]:
    guessed = [name for name in key_fields if not (is_key_field(name) or leaf_name(name) in OFFSETS)]
    return key_columns.note_on_key(guessed) if chosen.key_fields is None else ()


def _event_role(table: FirstRows, roles: Mapping[str, str], chosen: Columns) -> dict[str, str]:
    if chosen.event is not None or "event" in roles:
        return {}
    return {"event": name} if (name := event_types.event_column(table, roles.values())) else {}


def _holds_events(table: FirstRows, roles: Mapping[str, str]) -> bool:
    """Tells whether the rows are clicks with a search id. They need no query, as another file may give it."""
    events = table.get(roles.get("event") or event_types.event_column(table, ()) or "", ())
    has_clicks = event_types.CLICK in map(event_types.EventTypes().of, {*filled(events)})
    return (has_clicks or "event" in roles) and bool(click_rows.id_column(table, {}))


def _time_notes(name: str, settings: Logs, known: Mapping[str, str]) -> tuple[str, ...]:
    if (
        settings.columns.timestamp
        or "timestamp" in known
        or any(match_tiers(USUAL_NAMES["timestamp"], [name]))
    ):
        return ()
    return (f"The column {name} is taken for the time of each search. If not, set logs.columns.timestamp.",)


def _with_joining(layout: Layout, table: FirstRows, lists: Collection[str], is_ubi: bool) -> Layout:
    roles = dict(layout.columns.roles)
    ids = table.get(roles.get("search_id", ""), ())
    if column := roles.get("event"):
        values = {*filled(table[column])}
        if column in dict(layout.columns.where):
            types = event_types.EventTypes("any")
        else:
            types = event_types.EventTypes("none") if is_ubi else event_types.event_types(values)
            layout = replace(layout, notes=layout.notes + event_types.note_on(column, values, types))
        events = {value for value in values if types.of(value)}
        layout = replace(layout, events=types)
        if events:
            ids = [each for each, value in zip(ids, table[column], strict=False) if value not in events]
            return replace(layout, join_ms=0 if click_rows.repeats(ids) else None)
    if click_rows.repeats(ids):
        return replace(layout, join_ms=0)
    join_ms, notes = click_rows.clicks_join(table, roles, lists)
    return replace(layout, join_ms=join_ms, notes=layout.notes + notes)


def _web_layout(table: FirstRows, settings: Logs, file: str, requests: Mapping[str, str]) -> Layout:
    """Returns the layout of web requests, where a setting may name a column or a parameter of the URLs."""

    def column_or_parameter(name: str) -> str:
        return columns.find_column(name, table) or PARAMETER + name

    chosen = settings.columns
    roles = credential_columns(table)
    roles |= {role: name for role, name in requests.items() if getattr(chosen, role, None) is None}
    roles |= {
        role: column_or_parameter(name) for role, name in chosen.named if role not in ("query", "timestamp")
    }
    if "timestamp" in requests:
        roles["timestamp"] = requests["timestamp"]
    elif chosen.timestamp:
        roles["timestamp"] = columns.named(chosen.timestamp, "logs.columns.timestamp", table, file)
    elif times := usual_times(table):
        roles["timestamp"] = times[0]
    else:
        roles["timestamp"] = columns.required("timestamp", table, (), file)
    taken = {name for role, name in roles.items() if role != "remote_user"}
    others = {name: values for name, values in _without_tenants(table, chosen).items() if name not in taken}
    usual = columns.with_optional(roles | {"query": "", "page": ""}, others, chosen)
    roles |= {role: usual[role] for role in usual.keys() & {"date", "user", "latency_ms", "result_count"}}
    roles |= _event_role(table, roles, chosen)
    refuse_totals(table, roles | {"query": roles.get("url") or roles["arguments"]}, chosen, file)
    where = {
        PARAMETER + name if name in ("path", "host") else column_or_parameter(name): kept
        for name, kept in settings.where.items()
    }
    key_fields = [name for name in map(column_or_parameter, chosen.key_fields or ()) if name in table]
    if chosen.key_fields is None:
        key_fields = key_columns.tenant_columns(table, roles.values())
    layout = Layout(ColumnMap.of(roles, key_fields, where), notes=_key_notes(key_fields, chosen))
    return _with_joining(layout, table, (), is_ubi=False) if roles.get("event") in table else layout
