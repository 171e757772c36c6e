"""The tables of the learned study."""

from cachecast.storage.schema import TableSpec, log_table, study_table

LEARNED_SCORES = log_table(
    "learned_scores",
    "Search",
    "seq bigint, ts timestamp, key bigint, singleton_probability float, log_iat_next float, "
    "hazard_tuning_worth array<tinyint>, hazard_worth array<tinyint>, static_iat_next float, "
    "static_count float",
)
FEATURE_IMPORTANCE = study_table(
    "feature_importance",
    "Model and feature",
    "model string, feature string, rank int, gain double, importance double, is_modelled boolean",
)
MODEL_QUALITY = study_table(
    "model_quality",
    "Model and metric",
    "model string, metric string, max_age bigint, value double, examples bigint, is_modelled boolean",
)
MODEL_CALIBRATION = study_table(
    "model_calibration",
    "Classifier and tenth of its chances",
    "model string, bin int, predicted double, observed double, examples bigint, is_modelled boolean",
)
RESPONSE_TIME_METRICS = TableSpec(
    "response_time_metrics",
    "Tuned cache and size of list cache",
    "policy string, admission string, capacity bigint, list_cache_share double, requests bigint, "
    "hit_rate double, response_ms double, uncached_ms double, is_oracle boolean, list_lengths string, "
    "is_modelled boolean",
)
