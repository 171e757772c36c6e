"""The tables of the engine stage."""

from cachecast.storage.schema import TableSpec

ENGINE_METRICS = TableSpec(
    "engine_metrics",
    "Cache, and rule or form of the query",
    "varied string, policy string, capacity bigint, normalize string, ttl_seconds double, "
    "flush_seconds double, autowarm string, requests bigint, hits bigint, hit_rate double, "
    "warming_queries bigint, backend_load double, sample_share double, is_modelled boolean",
)
_CACHE_COLUMNS = (
    "engine string, cache string, settings string, is_current boolean, is_recommended boolean, "
    "searches bigint, requests bigint, lookups bigint, hits bigint, hits_low bigint, hits_high bigint, "
    "backend_queries bigint, warming_queries bigint, memory_bytes bigint, full_bytes bigint, "
    "is_modelled boolean"
)
ENGINE_CACHES = TableSpec("engine_caches", "Cache and candidate setting", _CACHE_COLUMNS)
ENGINE_CORES = TableSpec(
    "engine_cores", "Solr core, cache and candidate setting", f"core string, {_CACHE_COLUMNS}"
)
