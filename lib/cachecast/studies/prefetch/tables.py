"""The tables of the prefetch study."""

from cachecast.storage.schema import TableSpec, log_table

_CELL = "policy string, backend string, nodes double, ttl_hours double, min_age_share double"
_FIGURES = (
    "requests bigint, hits bigint, prefetches bigint, wasted_prefetches bigint, hit_rate double, "
    "response_ms double, response_p95_ms double, response_p99_ms double, hit_age_min double, "
    "degradation double, backend_qps double, miss_qps double, useful_share double, accuracy double, "
    "is_oracle boolean, service_time string, partitions int, is_thin boolean, is_modelled boolean"
)

PREFETCH_TRACE = log_table(
    "prefetch_trace",
    "Search",
    "seq bigint, ts timestamp, key bigint, gap_seconds float, return_chances array<float>, service_ms double",
    optional=("gap_seconds", "return_chances"),
)
PREFETCH_METRICS = TableSpec("prefetch_metrics", "Strategy, backend and least age", f"{_CELL}, {_FIGURES}")
PREFETCH_HOURLY = TableSpec(
    "prefetch_hourly", "Strategy, backend, least age and hour", f"{_CELL}, hour timestamp, {_FIGURES}"
)
PREFETCH_TTL = TableSpec(
    "prefetch_ttl",
    "TTL and backend",
    "ttl_hours double, backend string, hit_rate double, service_ms double, sustainable_qps double, "
    "backend_qps double, peak_use double, opportunity_qps double, risk_qps double, benefit_qps double, "
    "is_thin boolean, is_modelled boolean",
)
PREFETCH_TRAFFIC = TableSpec(
    "prefetch_traffic",
    "TTL and hour",
    "ttl_hours double, hour timestamp, request_qps double, backend_qps double, expired_qps double, "
    "is_modelled boolean",
)
