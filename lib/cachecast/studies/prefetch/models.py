"""The models behind the online prefetching strategies. They learn from the warm-up alone, labels included."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from pyspark.sql import functions as F

from cachecast.execution.tables import Tables
from cachecast.features.tables import PREFETCH_FEATURES
from cachecast.ingest.trace_stage import events_at
from cachecast.ml import training
from cachecast.ml.examples import examples
from cachecast.ml.hazard import HazardModel, fit_hazard, log_spaced_edges
from cachecast.ml.model import Matrix, Model
from cachecast.ml.scoring import Scorer
from cachecast.ml.settings import Models
from cachecast.studies.prefetch.settings import Prefetch

HAZARD_FEATURES = (
    *(f"gap_{lag}" for lag in (1, 2, 4)),
    *(f"visit_gap_{lag}" for lag in (1, 2)),
    *(f"decayed_visits_{power}" for power in (11, 14, 17, 20, 23)),
    "decayed_count_14",
    "gap_first",
    "visit_length",
    "visit_rate",
    "term_count",
    "query_length",
    "page_no",
    "hour_of_day",
    "result_count",
    "min_query_tf",
    "avg_query_tf",
)

_FIRST_BUCKET_SECONDS = 3_600
_LAST_BUCKET_SHARE = 0.7
"""Where the last bucket ends, as a share of the time learned from."""


def fit_gap_model(
    tables: Tables, warm_up: range, end_seconds: float, prefetch: Prefetch, settings: Models
) -> Model:
    """As in Figure 6: the first third only fills the counters, the second gives the examples, and their
    labels reach to the end of the third."""
    span = range(len(warm_up) // 3, 2 * len(warm_up) // 3)
    searches = examples(tables, ["ts", *PREFETCH_FEATURES], span, warm_up.stop, settings)
    gap = F.col("iat_next_seconds")
    if prefetch.unreturned_searches == "longest_gap":
        gap = F.coalesce(gap, end_seconds - F.col("ts").cast("double"))
    label = F.log1p(gap) if prefetch.gap_scale == "log" else gap
    return training.fit(searches, PREFETCH_FEATURES, label, "reg:squarederror", settings)


def fit_hazard_model(
    tables: Tables, warm_up: range, end_seconds: float, prefetch: Prefetch, settings: Models
) -> HazardModel:
    """It needs no search to have returned, so it learns from all but the first sixth."""
    span = range(len(warm_up) // 6, len(warm_up))
    first = events_at(tables, [span.start], ["ts"])[span.start]["ts"].timestamp()
    longest = max(_LAST_BUCKET_SHARE * (end_seconds - first), 2 * _FIRST_BUCKET_SECONDS)
    return fit_hazard(
        examples(tables, ["ts", *HAZARD_FEATURES], span, warm_up.stop, settings),
        HAZARD_FEATURES,
        log_spaced_edges(_FIRST_BUCKET_SECONDS, longest, prefetch.hazard_buckets),
        settings,
        gap=F.col("iat_next_seconds"),
        watched=end_seconds - F.col("ts").cast("double"),
        n_estimators=prefetch.hazard_trees,
        learning_rate=0.2,
        colsample_bynode=0.6,
    )


def gap_scorer(model: Model, warm_up: range, prefetch: Prefetch) -> Scorer:
    """Seconds to the next search. As in the paper, nothing is predicted in the warm-up."""

    def gaps(searches: pa.Table) -> Matrix:
        predicted = _predict_where(model, searches, searches["seq"].to_numpy() >= warm_up.stop, ())
        return np.expm1(predicted) if prefetch.gap_scale == "log" else predicted

    return gaps


def hazard_scorer(model: HazardModel, warm_up: range) -> Scorer:
    """Of the warm-up, only each key's last search is ever read, so the others are not scored."""

    def chances(searches: pa.Table) -> Matrix:
        following = searches["seq"].to_numpy() + searches["iat_next"].to_numpy(zero_copy_only=False)
        return _predict_where(model, searches, ~(following < warm_up.stop), (len(model.edges) - 1,))

    return chances


def _predict_where(
    model: Model | HazardModel, searches: pa.Table, wanted: np.ndarray, shape: Sequence[int]
) -> Matrix:
    predicted = np.full((len(wanted), *shape), np.nan, np.float32)
    predicted[wanted] = model.predict(searches.filter(wanted))
    return predicted
