"""Turn a batch of a log's own columns into rows of the `log_rows` table, usable or not."""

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
# The characters that `str.split` takes for white space, so that no usable query normalises to nothing.
_BLANK = r"^[\s\x{0b}\x{1c}-\x{1f}\x{85}\p{Z}]*$"
_NO_ID = pa.array(["-", "null", "NULL", "None", "undefined", "\\N"])
_LISTS = {"clicked_urls", "clicked_ranks"}


def to_rows(batch: Batch, layout: Layout, file: pa.Array) -> pa.RecordBatch:
    """A rejected row keeps only its place and its reason: its fields may have slipped, and a user's
    id must not be stored in the clear as a query or a time. A sound row that is no search keeps what it
    says of the engine's caches."""
    nothing = pa.nulls(len(file), pa.string())
    batch = layout.urls.searches_in(batch, layout.columns) if layout.urls else batch

    def column(role: str) -> pa.Array:
        return batch.get(layout.columns.get(role) or "\0", nothing)

    days = column("date") if layout.columns.get("date") else None
    fields = values.as_key_fields([(name, batch[name]) for name in layout.columns.key_fields], len(file))
    times = read_times(column("timestamp"), layout.times, days)
    row = {
        "ts": times,
        "typed_query": values.as_text(column("query")),
        "user": _id(column("user")),
        "search_id": _id(column("search_id")),
        "event": layout.events.of_column(column("event")) if layout.events else nothing,
        "page": values.as_count(column("page"), pa.int32()),
        "key_fields": _both(batch.get(KEY_FIELDS, nothing), fields),
        "clicks": values.as_clicks(column("clicks")),
        "result_count": values.as_count(column("result_count"), pa.int64()),
        "latency_ms": values.as_amount(column("latency_ms")),
        "logged_in": values.as_flag(column("logged_in")),
        "join_ms": batch.get(JOIN_MS, nothing).cast(pa.int64()),
        "shard": batch.get(SHARD, nothing),
        "request": batch.get(REQUEST, nothing),
        "place": batch.get(PLACE, nothing),
    }
    row |= _clicks(batch, layout, row["clicks"])
    row |= _joining(row, layout, column("clicked_rank")) if layout.join_ms is not None else {}

    query, untimed, is_event = row["typed_query"], row["ts"].is_null(), row["event"].is_valid()
    time = values.filled_text(column("timestamp")) if row["ts"].null_count else nothing
    is_blank = pc.match_substring_regex(query, _BLANK).fill_null(True)
    is_removed = pc.equal(
        values.filled_text(query) if layout.removed_query else nothing, layout.removed_query or ""
    )
    is_wanted = _is_wanted(batch, layout)
    faults = {
        reasons.FILTERED_OUT: pc.invert(is_wanted.fill_null(False)),
        reasons.INVALID_BYTES: pc.and_(column("query").is_valid(), query.is_null()),
        reasons.NOT_A_SEARCH: pc.and_not(pc.and_(is_event, is_blank), _is_traceable_click(row)),
        reasons.BAD_TIME: pc.and_(untimed, time.is_valid()),
        reasons.EMPTY_QUERY: pc.and_not(is_blank, is_event),
        reasons.REMOVED_QUERY: is_removed,
        reasons.LONG_QUERY: pc.greater(pc.utf8_length(query), layout.longest_query),
        reasons.NO_TIME: untimed,
        reasons.BAD_PAGE: pc.and_(values.filled_text(column("page")).is_valid(), row["page"].is_null()),
    }
    found = (pc.if_else(fault, name, None) for name, fault in faults.items() if fault.true_count)
    reason = pc.coalesce(batch.get(REASON, nothing), nothing, *found)
    row = _kept(row | _of_events(row, is_blank) if is_event.true_count else row, reason.is_null())
    if RECEIVED in batch and batch[RECEIVED].null_count < len(file):
        is_damaged = pc.or_(untimed, pc.is_in(reason, pa.array([*reasons.UNPARSABLE, reasons.FILTERED_OUT])))
        said = {"received": batch[RECEIVED], "place": batch[PLACE], "private": batch[PRIVATE], "ts": times}
        row |= _kept(said, pc.and_not(is_wanted.fill_null(True), is_damaged))
    row |= {"file": file, "row": batch[ROW], "reason": reason}
    arrays = [row.get(field.name, pa.nulls(len(file))).cast(field.type) for field in ROWS_SCHEMA]
    return pa.record_batch(arrays, schema=ROWS_SCHEMA)


def _id(column: pa.Array) -> pa.Array:
    """Rows that have a stand-in for no id do not belong together."""
    ids = values.filled_text(column)
    return pc.if_else(pc.is_in(ids, _NO_ID), None, ids)


def _both(own: pa.Array, named: pa.Array) -> pa.Array:
    """Two JSON objects as one."""
    if len(own) in (own.null_count, named.null_count):
        return pc.coalesce(own, named)
    halves = pc.utf8_slice_codeunits(own, 0, -1), pc.utf8_slice_codeunits(named, 1)
    return pc.coalesce(pc.binary_join_element_wise(*halves, ", "), own, named)


def _is_wanted(batch: Batch, layout: Layout) -> pa.Array:
    """By `logs.where`. Null where a row lacks a value, and none that it has rules it out."""
    is_wanted = pa.repeat(True, len(batch[ROW]))
    for name, kept in layout.columns.where:
        text = pc.utf8_lower(values.filled_text(batch[name]))
        is_kept = pc.is_in(text, pc.utf8_lower(pa.array(kept)))
        is_wanted = pc.and_kleene(is_wanted, pc.if_else(text.is_valid(), is_kept, "" in kept or None))
    return is_wanted


def _joining(row: dict[str, pa.Array], layout: Layout, ranks: pa.Array) -> dict[str, pa.Array]:
    """With no user and no search id, the ranks act as shards do: a search has each of them once."""
    if layout.columns.get("user") or layout.columns.get("search_id"):
        may_join, shard = pc.or_(row["user"].is_valid(), row["search_id"].is_valid()), row["shard"]
    else:
        shard = values.filled_text(ranks)
        may_join = shard.is_valid()
    return {
        "join_ms": pc.coalesce(row["join_ms"], pc.if_else(may_join, layout.join_ms, None)),
        "shard": shard,
    }


def _is_traceable_click(row: dict[str, pa.Array]) -> pa.Array:
    has_owner = pc.or_(row["user"].is_valid(), row["search_id"].is_valid())
    return pc.and_(pc.equal(row["event"], CLICK).fill_null(False), has_owner)


def _of_events(row: dict[str, pa.Array], is_blank: pa.Array) -> dict[str, pa.Array]:
    """A click is one click. Any other event, such as a result being shown at some rank, adds nothing."""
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


def _kept(columns: dict[str, pa.Array], is_kept: pa.Array) -> dict[str, pa.Array]:
    """With nulls in the other rows."""
    if not is_kept.false_count:
        return columns
    places = pc.if_else(is_kept, pa.arange(0, len(is_kept)), None)
    return {name: array.take(places) for name, array in columns.items()}


def _clicks(batch: Batch, layout: Layout, counted: pa.Array) -> dict[str, pa.Array]:
    """A log of the results that were shown has ranks that were not clicked, and says so in `counted`."""
    found, rows = {}, len(counted)
    is_unclicked = pc.equal(counted, 0).fill_null(False).to_numpy(zero_copy_only=False)
    if name := layout.columns.get("clicked_url"):
        urls, parents = values.split_lists(batch[name])
        found["clicked_urls"] = values.join_lists(
            pc.if_else(is_unclicked[parents], None, values.filled_text(urls)), parents, rows
        )
    if name := layout.columns.get("clicked_rank"):
        ranks, parents = values.split_lists(batch[name])
        found["clicked_ranks"] = values.join_lists(
            pc.if_else(is_unclicked[parents], None, values.as_count(ranks, pa.int32())), parents, rows
        )
    if not found:
        return {}
    clicks = pc.max_element_wise(*map(pc.list_value_length, found.values()))
    if ranks := found.get("clicked_ranks"):
        # Clicks with no ranks are unknown, not clicks that missed the top result.
        found["clicked_ranks"] = pc.if_else(pc.equal(pc.list_value_length(ranks), clicks), ranks, None)
    return found if layout.columns.get("clicks") else found | {"clicks": clicks}
