"""The table that holds the advice."""

from cachecast.storage.schema import TableSpec

RECOMMENDATIONS = TableSpec(
    "recommendations",
    "Choice",
    "choice string, policy string, admission string, capacity bigint, params string, needs_model boolean, "
    "validation_hit_rate double, hit_rate double, hit_rate_low double, hit_rate_high double, "
    "baseline_policy string, baseline_capacity bigint, baseline_hit_rate double, gain double, "
    "gain_low double, gain_high double, verdict string, worth_changing boolean, backend_load_saved double, "
    "saved_ms double, time_source string, ties_with array<string>, size_is_enough boolean, "
    "with_engine_rules boolean, is_modelled boolean, objective string, backend_time_saved double, "
    "baseline_backend_time_saved double",
)
