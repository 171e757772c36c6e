"""The tables of the index."""

from cachecast.storage.schema import TableSpec

LIST_LENGTHS = TableSpec(
    "list_lengths",
    "Term in the log",
    "term string, length bigint, is_found boolean, searches bigint, source string, document_count bigint",
    partitions=(),
)
QUERY_TERMS = TableSpec(
    "query_terms", "Distinct query", "query string, terms array<string>, lengths array<bigint>", partitions=()
)
