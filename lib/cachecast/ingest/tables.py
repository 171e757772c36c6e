"""The tables that describe the log. A column that the log lacks is null throughout."""

from cachecast.storage.schema import TableSpec, types_of

_DETAILS = (
    "typed_query string, user string, page int, key_fields string, clicks int, clicked_urls array<string>, "
    "clicked_ranks array<int>, result_count bigint, latency_ms double, logged_in boolean"
)
SEARCH_COLUMNS = ("ts", *types_of(_DETAILS))
"""What the log itself says of a search."""

EVENTS = TableSpec(
    "events",
    "Search",
    f"seq bigint, ts timestamp, key bigint, query string, {_DETAILS}, file string, row bigint",
    partitions=(),
)
LOG_ROWS = TableSpec(
    "log_rows",
    "Row of a file, usable or not",
    f"file string, row bigint, reason string, ts timestamp, {_DETAILS}, join_ms bigint, shard string, "
    "request string",
    partitions=(),
)
LOG_FILES = TableSpec(
    "log_files",
    "File that the folder holds",
    "file string, version string, format string, columns map<string,string>, rows bigint, "
    "rejected map<string,bigint>, first_ts timestamp, last_ts timestamp, collapses boolean, "
    "synthetic boolean, notes array<string>",
    partitions=(),
)
REJECTED_ROWS = TableSpec(
    "rejected_rows", "Unusable or dropped row", "file string, row bigint, reason string", partitions=()
)
PHASES = TableSpec(
    "phases",
    "Phase",
    "phase string, first_seq bigint, searches bigint, first_ts timestamp, last_ts timestamp",
    partitions=(),
)
