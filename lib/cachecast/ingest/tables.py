"""The tables that describe the log. A column that the log lacks is null throughout."""

from cachecast.storage.schema import log_table, types_of

_DETAILS = (
    "typed_query string, user string, page int, key_fields string, clicks int, clicked_urls array<string>, "
    "clicked_ranks array<int>, result_count bigint, latency_ms double, logged_in boolean"
)
SEARCH_COLUMNS = ("ts", *types_of(_DETAILS))
"""These columns hold what the log itself says of a search."""

EVENTS = log_table(
    "events",
    "Search",
    f"seq bigint, ts timestamp, key bigint, query string, {_DETAILS}, file string, row bigint",
)
LOG_ROWS = log_table(
    "log_rows",
    "Row of a file, usable or not",
    f"file string, row bigint, reason string, ts timestamp, {_DETAILS}, join_ms bigint, shard string, "
    "request string, received string, place string, private string, search_id string, event string",
)
LOG_FILES = log_table(
    "log_files",
    "File that the folder holds",
    "file string, version string, format string, columns map<string,string>, rows bigint, "
    "rejected map<string,bigint>, first_ts timestamp, last_ts timestamp, collapses boolean, "
    "synthetic boolean, notes array<string>, archive string, wrapper string, events map<string,bigint>, "
    "first_pages array<bigint>, path string, gone boolean, stamp string, start string",
)
REJECTED_ROWS = log_table(
    "rejected_rows", "Unusable or dropped row", "file string, row bigint, reason string"
)
PHASES = log_table(
    "phases",
    "Phase",
    "phase string, first_seq bigint, searches bigint, first_ts timestamp, last_ts timestamp",
)
