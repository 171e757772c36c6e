"""The columns of the `events` table. A column that the log lacks is null throughout."""

EVENT_COLUMNS = {
    "seq": "bigint",  # Dense from 0, by time, then file name, then row.
    "ts": "timestamp",
    "key": "bigint",  # 64-bit hash of the cache key: query, page and key fields.
    "query": "string",  # In the form chosen by `query.normalize`.
    "typed_query": "string",
    "user": "string",  # A salted hash.
    "page": "int",
    "key_fields": "string",
    "clicks": "int",
    "clicked_urls": "array<string>",
    "clicked_ranks": "array<int>",
    "result_count": "bigint",
    "latency_ms": "double",
    "logged_in": "boolean",
    "file": "string",
    "row": "bigint",
}

EVENTS_SCHEMA = ", ".join(f"`{name}` {kind}" for name, kind in EVENT_COLUMNS.items())

SEARCH_COLUMNS = tuple(name for name in EVENT_COLUMNS if name not in ("seq", "key", "query", "file", "row"))
"""What the log itself says of a search."""
