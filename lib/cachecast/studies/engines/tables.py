"""The tables of the engines study."""

from cachecast.storage.schema import TableSpec

ENGINE_METRICS = TableSpec(
    "engine_metrics",
    "Cache, and rule or form of the query",
    "varied string, policy string, capacity bigint, normalize string, ttl_seconds double, "
    "flush_seconds double, autowarm string, requests bigint, hits bigint, hit_rate double, "
    "warming_queries bigint, backend_load double, sample_share double, is_modelled boolean",
)
