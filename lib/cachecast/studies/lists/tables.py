"""The tables of the lists study."""

from cachecast.storage.schema import TableSpec, log_table

TERM_PAIRS = log_table(
    "term_pairs",
    "Phase, window and ordered pair",
    "phase string, window int, term string, associate string, support bigint, confidence double, "
    "is_modelled boolean",
)
LIST_CACHE_METRICS = TableSpec(
    "list_cache_metrics",
    "Policy and size",
    "policy string, capacity_bytes bigint, capacity_share double, requests bigint, hits bigint, "
    "term_hit_rate double, byte_hit_rate double, query_hit_rate double, bytes_read bigint, "
    "bytes_fetched_ahead bigint, response_ms double, disk_ms double, params string, "
    "validation_response_ms double, partitions int, is_modelled boolean, modelled string",
)
QTCA_WINDOW_METRICS = TableSpec(
    "qtca_window_metrics", "Window and size", f"window int, {LIST_CACHE_METRICS.columns}"
)
MEMORY_SPLIT_METRICS = TableSpec(
    "memory_split_metrics",
    "Budget and division",
    "budget_bytes bigint, result_share double, chosen boolean, response_ms double, "
    "validation_response_ms double, result_policy string, result_capacity bigint, result_params string, "
    "result_hit_rate double, list_policy string, list_capacity_bytes bigint, list_params string, "
    "term_hit_rate double, is_oracle boolean, partitions int, is_modelled boolean, modelled string",
)
