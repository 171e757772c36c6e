"""The tables of the result study. Other studies of result caches add rows to those that have `study`."""

from cachecast.storage.schema import TableSpec, study_table

CACHE = "policy string, admission string, capacity bigint"
COUNTS = "requests bigint, hits bigint, hit_rate double"

RESULT_CACHE_METRICS = study_table(
    "result_cache_metrics",
    "Policy, admission rule and capacity, tuned",
    f"{CACHE}, {COUNTS}, is_oracle boolean, params string, kind string, validation_hit_rate double, "
    "partitions int, engine_rule string, warming_queries bigint, is_modelled boolean, "
    "backend_time_saved double, validation_backend_time_saved double, miss_seconds double, "
    "warming_seconds double, uncached_seconds double, time_source string, is_own boolean",
)
RESULT_CACHE_HOURLY = study_table(
    "result_cache_hourly",
    "Tuned cache and hour of the test phase",
    f"{CACHE}, hour timestamp, {COUNTS}, is_modelled boolean, backend_seconds double, "
    "uncached_seconds double",
)
RESULT_CACHE_TUNING = study_table(
    "result_cache_tuning",
    "Grid point replayed on all of validation",
    f"{CACHE}, params string, {COUNTS}, chosen boolean, is_modelled boolean, backend_time_saved double",
)
LIVE_CACHE_METRICS = study_table(
    "live_cache_metrics",
    "Policy of the live cache and capacity",
    f"policy string, capacity bigint, params string, key string, ttl string, {COUNTS}, "
    "hour_hit_rate double, day_hit_rate double, validation_hit_rate double, warming_queries bigint, "
    "backend_time_saved double, validation_backend_time_saved double, is_modelled boolean",
)
RESULT_CACHE_HITS = TableSpec(
    "result_cache_hits",
    "Tuned cache and shard",
    f"{CACHE}, shard int, scored bigint, bits binary",
    partitions=("study",),
)
LRU_CURVE = TableSpec(
    "lru_curve", "Capacity at which LRU gains a hit", f"capacity bigint, {COUNTS}, is_modelled boolean"
)
