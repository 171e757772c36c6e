"""The tables of the projections study."""

from cachecast.storage.schema import TableSpec, log_table

_TOP = (
    "result_policy string, result_capacity bigint, is_oracle boolean, partitions int, is_modelled boolean, "
    "modelled string"
)

PAIR_INTERSECTIONS = log_table(
    "pair_intersections",
    "Pair of terms that share a query",
    "term string, other_term string, length bigint, other_length bigint, intersection bigint, "
    "method string, is_modelled boolean",
)
PROJECTION_METRICS = TableSpec(
    "projection_metrics",
    "Policy and size",
    "policy string, capacity_bytes bigint, capacity_share double, queries bigint, "
    "blocks_read_per_query double, blocks_written_per_query double, postings_decoded_per_query double, "
    f"postings_encoded_per_query double, params string, validation_blocks_per_query double, {_TOP}",
)
PROJECTION_QUERY_LENGTHS = TableSpec(
    "projection_query_lengths",
    "Policy, size and number of terms",
    "policy string, capacity_bytes bigint, terms int, searches bigint, queries bigint, "
    f"blocks_read_per_query double, postings_decoded_per_query double, {_TOP}",
)
THREE_LEVEL_METRICS = TableSpec(
    "three_level_metrics",
    "Stack of levels and size of list cache",
    "levels string, projection_policy string, projection_capacity_bytes bigint, "
    "list_capacity_bytes bigint, searches bigint, result_hit_rate double, blocks_read_per_search double, "
    "blocks_written_per_search double, postings_decoded_per_search double, "
    f"postings_encoded_per_search double, response_ms double, {_TOP}",
)
