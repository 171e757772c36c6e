"""The tables of the index."""

from cachecast.storage.schema import log_table

LIST_LENGTHS = log_table(
    "list_lengths",
    "Term in the log",
    "term string, length bigint, is_found boolean, searches bigint, source string, document_count bigint",
)
QUERY_TERMS = log_table(
    "query_terms", "Distinct query", "query string, terms array<string>, lengths array<bigint>"
)
