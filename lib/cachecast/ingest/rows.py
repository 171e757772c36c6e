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
from cachecast.ingest.times import read_times
from cachecast.storage.schema import arrow_schema

ROWS_SCHEMA = arrow_schema(LOG_ROWS.columns)
# The characters that `str.split` takes for white space, so that no usable query normalises to nothing.
_BLANK = r"^[\s\x{0b}\x{1c}-\x{1f}\x{85}\p{Z}]*$"


def to_rows(batch: Batch, layout: Layout, file: pa.Array) -> pa.RecordBatch:
    """A rejected row keeps only its place and its reason: its fields may have slipped, and a user's
    id must not be stored in the clear as a query or a time. A sound row that is no search keeps what it
    says of the engine's caches."""
    nothing = pa.nulls(len(file), pa.string())

    def column(role: str) -> pa.Array:
        return batch.get(layout.columns.get(role) or "\0", nothing)

    days = column("date") if layout.columns.get("date") else None
    fields = [(name, batch[name]) for name in layout.columns.key_fields]
    times = read_times(column("timestamp"), layout.times, days)
    row = {
        "ts": times,
        "typed_query": values.as_text(column("query")),
        "user": values.filled_text(column("user")),
        "page": values.as_count(column("page"), pa.int32()),
        "key_fields": pc.coalesce(batch.get(KEY_FIELDS, nothing), values.as_key_fields(fields, len(file))),
        "clicks": values.as_count(column("clicks"), pa.int32()),
        "result_count": values.as_count(column("result_count"), pa.int64()),
        "latency_ms": values.as_amount(column("latency_ms")),
        "logged_in": values.as_flag(column("logged_in")),
        "shard": batch.get(SHARD, nothing),
        "request": batch.get(REQUEST, nothing),
        **_clicks(batch, layout, len(file)),
    }
    is_click_row = pc.and_(row["user"].is_valid(), layout.click_rows)
    row["join_ms"] = pc.coalesce(
        batch.get(JOIN_MS, nothing).cast(pa.int64()), pc.if_else(is_click_row, 0, None)
    )

    query, untimed = row["typed_query"], row["ts"].is_null()
    time = values.filled_text(column("timestamp")) if row["ts"].null_count else nothing
    faults = {
        reasons.INVALID_BYTES: pc.and_(column("query").is_valid(), query.is_null()),
        reasons.BAD_TIME: pc.and_(untimed, time.is_valid()),
        reasons.EMPTY_QUERY: pc.match_substring_regex(query, _BLANK).fill_null(True),
        reasons.LONG_QUERY: pc.greater(pc.utf8_length(query), layout.longest_query),
        reasons.NO_TIME: untimed,
        reasons.BAD_PAGE: pc.and_(values.filled_text(column("page")).is_valid(), row["page"].is_null()),
    }
    reason = pc.coalesce(
        batch.get(REASON, nothing), *(pc.if_else(fault, name, None) for name, fault in faults.items())
    )
    row = _kept(row, reason.is_null())
    if RECEIVED in batch and batch[RECEIVED].null_count < len(file):
        is_sound = pc.invert(pc.or_(untimed, pc.is_in(reason, pa.array(reasons.UNPARSABLE))))
        said = {"received": batch[RECEIVED], "place": batch[PLACE], "private": batch[PRIVATE], "ts": times}
        row |= _kept(said, is_sound)
    row |= {"file": file, "row": batch[ROW], "reason": reason}
    arrays = [row.get(field.name, pa.nulls(len(file))).cast(field.type) for field in ROWS_SCHEMA]
    return pa.record_batch(arrays, schema=ROWS_SCHEMA)


def _kept(columns: dict[str, pa.Array], is_kept: pa.Array) -> dict[str, pa.Array]:
    """With nulls in the other rows."""
    if not is_kept.false_count:
        return columns
    places = pc.if_else(is_kept, pa.arange(0, len(is_kept)), None)
    return {name: array.take(places) for name, array in columns.items()}


def _clicks(batch: Batch, layout: Layout, rows: int) -> dict[str, pa.Array]:
    found = {}
    if name := layout.columns.get("clicked_url"):
        urls, parents = values.split_lists(batch[name])
        found["clicked_urls"] = values.join_lists(values.filled_text(urls), parents, rows)
    if name := layout.columns.get("clicked_rank"):
        ranks, parents = values.split_lists(batch[name])
        found["clicked_ranks"] = values.join_lists(values.as_count(ranks, pa.int32()), parents, rows)
    if not found:
        return {}
    clicks = pc.max_element_wise(*map(pc.list_value_length, found.values()))
    if ranks := found.get("clicked_ranks"):
        # Clicks with no ranks are unknown, not clicks that missed the top result.
        found["clicked_ranks"] = pc.if_else(pc.equal(pc.list_value_length(ranks), clicks), ranks, None)
    return found if layout.columns.get("clicks") else found | {"clicks": clicks}
