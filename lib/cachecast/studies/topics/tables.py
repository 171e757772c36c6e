"""The tables of the topics study."""

from cachecast.storage.schema import TableSpec, log_table

QUERY_TOPICS = log_table(
    "query_topics",
    "Query with a topic",
    "query string, topic int, confidence double, tuning_topic int",
)
TOPIC_POPULARITY = log_table(
    "topic_popularity",
    "Topic",
    "topic int, label string, queries bigint, test_searches bigint, top_words array<string>, source string",
)
TOPIC_CACHE_METRICS = TableSpec(
    "topic_cache_metrics",
    "Tuned cache and topic",
    "policy string, admission string, capacity bigint, topic int, requests bigint, hits bigint, "
    "hit_rate double, repeated_misses bigint, average_miss_distance double, is_oracle boolean, "
    "is_modelled boolean",
)
TOPIC_CACHE_GAINS = TableSpec(
    "topic_cache_gains",
    "Tuned cache",
    "policy string, admission string, capacity bigint, is_oracle boolean, hit_rate double, "
    "sdc_hit_rate double, belady_hit_rate double, gap_reduction double, shuffle_deviation double, "
    "miss_seconds double, saved_seconds double, time_source string, is_best boolean, is_modelled boolean",
)
TOPIC_CACHE_SWEEP = TableSpec(
    "topic_cache_sweep",
    "Cache and static share",
    "policy string, admission string, capacity bigint, static_share double, topic_part double, "
    "requests bigint, hits bigint, hit_rate double, is_oracle boolean, is_modelled boolean",
)
