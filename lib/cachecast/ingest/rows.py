"""Converts a batch of a log's own columns into rows of the `log_rows` table, usable or not."""

from functools import lru_cache

import pyarrow as pa
import pyarrow.compute as pc

from cachecast.ingest import reasons, values
from cachecast.ingest.layout import (
    JOIN_MS,
    KEY_FIELDS,
    PLACE,
    PRIVATE,
    REASON,
    RECEIVED,
    REQUEST,
    ROW,
    SHARD,
    Batch,
    Layout,
)
from cachecast.ingest.tables import LOG_ROWS
from cachecast.ingest.tabular.event_types import CLICK
from cachecast.ingest.times import read_times
from cachecast.storage.schema import arrow_schema

ROWS_SCHEMA = arrow_schema(LOG_ROWS.columns)
# This matches what `str.split` takes for white space, so that no usable query normalises to nothing.
_BLANK = r"^[\s\x{0b}\x{1c}-\x{1f}\x{85}\p{Z}]*$"
_NO_ID = pa.array(["-", "null", "NULL", "None", "undefined", "\\N"])
_LISTS = {"clicked_urls", "clicked_ranks"}


def to_rows(batch: Batch, layout: Layout, file: pa.Array) -> pa.RecordBatch:
    """Returns a row for each input row, with a reason if it is rejected.

    A rejected row keeps only its position and reason, because its fields may have shifted, and a user id must
    not be stored in the clear as a query. An undamaged row that is no search keeps what it says about the
    engine's caches.
    """
    nulls = pa.nulls(len(file), pa.string())
    batch = layout.urls.searches_in(batch, layout.columns) if layout.urls else batch

    def column(role: str) -> pa.Array:
        return batch.get(layout.columns.get(role) or "\0", nulls)

    days = column("date") if layout.columns.get("date") else None
    fields = values.as_key_fields([(name, batch[name]) for name in layout.columns.key_fields], len(file))
    times = read_times(column("timestamp"), layout.times, days)
    row = {
        "ts": times,
        "typed_query": values.as_text(column("query")),
        "user": _as_id(column("user")),
        "search_id": _as_id(column("search_id")),
        "event": layout.events.of_column(column("event")) if layout.events else nulls,
        "page": values.as_count(column("page"), pa.int32()),
        "key_fields": _merge_json_objects(batch.get(KEY_FIELDS, nulls), fields),
        "clicks": values.as_clicks(column("clicks")),
        "result_count": values.as_count(column("result_count"), pa.int64()),
        "latency_ms": values.as_amount(column("latency_ms")),
        "logged_in": values.as_flag(column("logged_in")),
        "join_ms": batch.get(JOIN_MS, nulls).cast(pa.int64()),
        "shard": batch.get(SHARD, nulls),
        "request": batch.get(REQUEST, nulls),
        "place": batch.get(PLACE, nulls),
    }
    row |= _click_columns(batch, layout, row["clicks"])
    row |= _join_columns(row, layout, column("clicked_rank")) if layout.join_ms is not None else {}

    query, has_no_time, is_event = row["typed_query"], row["ts"].is_null(), row["event"].is_valid()
    time = values.filled_text(column("timestamp")) if row["ts"].null_count else nulls
    page = values.filled_text(column("page")) if row["page"].null_count else nulls
    is_blank = pc.match_substring_regex(query, _BLANK).fill_null(True)
    trimmed = values.filled_text(query) if layout.removed_query else nulls
    is_wanted = _matches_where(batch, layout)
    checks = {
        reasons.FILTERED_OUT: pc.invert(is_wanted.fill_null(False)),
        reasons.INVALID_BYTES: pc.and_(column("query").is_valid(), query.is_null()),
        reasons.NOT_A_SEARCH: pc.and_not(pc.and_(is_event, is_blank), _is_traceable_click(row)),
        reasons.BAD_TIME: pc.and_(has_no_time, time.is_valid()),
        reasons.EMPTY_QUERY: pc.and_not(is_blank, is_event),
        reasons.REMOVED_QUERY: pc.equal(trimmed, layout.removed_query or ""),
        reasons.LONG_QUERY: pc.greater(pc.utf8_length(query), layout.longest_query),
        reasons.NO_TIME: has_no_time,
        reasons.BAD_PAGE: pc.and_(page.is_valid(), row["page"].is_null()),
    }
    found = (pc.if_else(failed, name, None) for name, failed in checks.items() if failed.true_count)
    reason = pc.coalesce(batch.get(REASON, nulls), nulls, *found)
    row = _null_unless(row | _event_columns(row, is_blank) if is_event.true_count else row, reason.is_null())
    if RECEIVED in batch and batch[RECEIVED].null_count < len(file):
        is_damaged = pc.or_(
            has_no_time, pc.is_in(reason, pa.array([*reasons.UNPARSABLE, reasons.FILTERED_OUT]))
        )
        engine_columns = {
            "received": batch[RECEIVED],
            "place": batch[PLACE],
            "private": batch[PRIVATE],
            "ts": times,
        }
        row |= _null_unless(engine_columns, pc.and_not(is_wanted.fill_null(True), is_damaged))
    row |= {"file": file, "row": batch[ROW], "reason": reason}
    filled = {name: array for name, array in row.items() if array.null_count < len(file)}
    arrays = [
        filled[field.name].cast(field.type) if field.name in filled else repeated(None, field.type, len(file))
        for field in ROWS_SCHEMA
    ]
    return pa.record_batch(arrays, schema=ROWS_SCHEMA)


@lru_cache(maxsize=32)
def repeated(value: str | None, kind: pa.DataType, rows: int) -> pa.Array:
    """Returns a constant column. Batches share it, because most columns of a log are null throughout."""
    return pa.repeat(pa.scalar(value, kind), rows)


def _as_id(column: pa.Array) -> pa.Array:
    """Makes placeholders such as `-` null, so that rows that share one are not joined."""
    ids = values.filled_text(column)
    return pc.if_else(pc.is_in(ids, _NO_ID), None, ids)


def _merge_json_objects(own: pa.Array, named: pa.Array) -> pa.Array:
    if len(own) in (own.null_count, named.null_count):
        return pc.coalesce(own, named)
    halves = pc.utf8_slice_codeunits(own, 0, -1), pc.utf8_slice_codeunits(named, 1)
    return pc.coalesce(pc.binary_join_element_wise(*halves, ", "), own, named)


def _matches_where(batch: Batch, layout: Layout) -> pa.Array:
    """Applies `logs.where`. The result is null if a row lacks a value and no other value excludes it."""
    is_wanted = pa.repeat(True, len(batch[ROW]))
    for name, kept in layout.columns.where:
        text = pc.utf8_lower(values.filled_text(batch[name]))
        is_kept = pc.is_in(text, pc.utf8_lower(pa.array(kept)))
        is_wanted = pc.and_kleene(is_wanted, pc.if_else(text.is_valid(), is_kept, "" in kept or None))
    return is_wanted


def _join_columns(row: dict[str, pa.Array], layout: Layout, ranks: pa.Array) -> dict[str, pa.Array]:
    """Marks the rows that may be joined. With no user or search id, the rank acts as a shard."""
    if layout.columns.get("user") or layout.columns.get("search_id"):
        may_join, shard = pc.or_(row["user"].is_valid(), row["search_id"].is_valid()), row["shard"]
    else:
        shard = values.filled_text(ranks)
        may_join = shard.is_valid()
    join_ms = pc.coalesce(row["join_ms"], pc.if_else(may_join, layout.join_ms, None))
    return {"join_ms": join_ms, "shard": shard}


def _is_traceable_click(row: dict[str, pa.Array]) -> pa.Array:
    has_owner = pc.or_(row["user"].is_valid(), row["search_id"].is_valid())
    return pc.and_(pc.equal(row["event"], CLICK).fill_null(False), has_owner)


def _event_columns(row: dict[str, pa.Array], is_blank: pa.Array) -> dict[str, pa.Array]:
    """Counts a click event as one click. Any other event, such as an impression, adds nothing."""
    is_search, is_click = row["event"].is_null(), pc.equal(row["event"], CLICK).fill_null(False)
    found = {
        "typed_query": pc.if_else(is_blank, None, row["typed_query"]),
        "latency_ms": pc.if_else(is_search, row["latency_ms"], None),
        "clicks": pc.if_else(is_search, row["clicks"], is_click.cast(pa.int32())),
    }
    for name in row.keys() & _LISTS:
        is_listed = pc.and_(is_click, pc.greater(pc.list_value_length(row[name]), 0))
        found[name] = pc.if_else(pc.or_kleene(is_search, is_listed), row[name], None)
    return found


def _null_unless(columns: dict[str, pa.Array], is_kept: pa.Array) -> dict[str, pa.Array]:
    if not is_kept.false_count:
        return columns
    places = pc.if_else(is_kept, pa.arange(0, len(is_kept)), None)
    return {name: array.take(places) for name, array in columns.items()}


def _click_columns(batch: Batch, layout: Layout, counted: pa.Array) -> dict[str, pa.Array]:
    """Reads the clicked URLs and ranks. A log of shown results also has ranks for which `counted` is 0."""
    found, rows = {}, len(counted)
    is_unclicked = pc.equal(counted, 0).fill_null(False).to_numpy(zero_copy_only=False)
    if name := layout.columns.get("clicked_url"):
        urls, parents = values.split_lists(batch[name])
        urls = pc.if_else(is_unclicked[parents], None, values.filled_text(urls))
        found["clicked_urls"] = values.join_lists(urls, parents, rows)
    if name := layout.columns.get("clicked_rank"):
        ranks, parents = values.split_lists(batch[name])
        ranks = pc.if_else(is_unclicked[parents], None, values.as_count(ranks, pa.int32()))
        found["clicked_ranks"] = values.join_lists(ranks, parents, rows)
    if not found:
        return {}
    clicks = pc.max_element_wise(*map(pc.list_value_length, found.values()))
    if ranks := found.get("clicked_ranks"):
        # Clicks with no ranks are unknown, not clicks that missed the top result.
        found["clicked_ranks"] = pc.if_else(pc.equal(pc.list_value_length(ranks), clicks), ranks, None)
    return found if layout.columns.get("clicks") else found | {"clicks": clicks}
