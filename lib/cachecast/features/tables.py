"""The `features` table, and which of its columns each paper uses."""

from cachecast.features.recurrence import RECURRENCE_COLUMNS
from cachecast.storage.schema import log_table

WINDOW_SECONDS = {"minute": 60, "hour": 3_600, "day": 86_400}

_RESULT_CACHE_TYPES = {
    "query_length": "int",
    "term_count": "int",
    "protocol_present": "int",
    "domain_present": "int",
    "misspelled": "int",
    "avg_term_length": "float",
    "page_number": "int",
    "query_time": "int",
    "user_logged_in": "float",
    "ctr": "float",
    "ctr_top_one": "float",
    "hit_count": "bigint",
    "daytime_count": "float",
    "time_compatibility": "int",
    "min_posting_count": "bigint",
    "max_posting_count": "bigint",
    "avg_posting_count": "float",
    **{
        f"{statistic}_term_freq_{window}": kind
        for window in WINDOW_SECONDS
        for statistic, kind in (("min", "bigint"), ("max", "bigint"), ("avg", "float"))
    },
    "query_freq": "bigint",
    **{f"query_freq_{window}": "bigint" for window in WINDOW_SECONDS},
}
_PREFETCH_ONLY_TYPES = {
    "time_gap": "double",
    "sum_query_tf": "bigint",
    "min_query_tf": "bigint",
    "avg_query_tf": "float",
    "max_query_tf": "bigint",
    "sum_doc_tf": "bigint",
}

ALIASES = {
    "hour_of_day": "query_time",
    "page_no": "page_number",
    "result_count": "hit_count",
    "min_doc_tf": "min_posting_count",
    "avg_doc_tf": "avg_posting_count",
    "max_doc_tf": "max_posting_count",
}
"""The prefetching paper's names for features that the result-caching paper has too."""

RESULT_CACHE_FEATURES = tuple(_RESULT_CACHE_TYPES)
"""Table 1 of Kucukyilmaz, Cambazoglu, Aykanat and Baeza-Yates (2017)."""
PREFETCH_FEATURES = ("term_count", "avg_term_length", "query_freq", *_PREFETCH_ONLY_TYPES, *ALIASES)
"""Table 1 of Jonassen, Cambazoglu and Silvestri (2012)."""

_FEATURE_TYPES = _RESULT_CACHE_TYPES | _PREFETCH_ONLY_TYPES | dict.fromkeys(RECURRENCE_COLUMNS, "float")
MODEL_FEATURES = tuple(_FEATURE_TYPES)
"""Every feature, under one name each."""

_TYPES = _FEATURE_TYPES | {alias: _FEATURE_TYPES[name] for alias, name in ALIASES.items()}
FEATURES = log_table(
    "features",
    "Search",
    f"seq bigint, ts timestamp, key bigint, {', '.join(map(' '.join, _TYPES.items()))}, "
    "iat_next bigint, iat_next_seconds double, singleton boolean",
)
