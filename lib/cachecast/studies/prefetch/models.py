"""The models behind the online prefetching strategies.

They learn from the warm-up alone, labels included, and are not trained again for the measured period. Their
default settings were chosen on a synthetic log other than the one that the figures come from.
"""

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
"""The last bucket ends at this share of the time that the training data spans."""


def fit_gap_model(
    tables: Tables, warm_up: range, end_seconds: float, prefetch: Prefetch, settings: Models
) -> Model:
    """Fit the seconds to the next search. As in the paper's Figure 6, the first third of the warm-up only
    fills the counters, the second gives the examples, and their labels reach to the end of the third."""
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
    """Fit on all but the first sixth of the warm-up. This model can learn from late searches too, because it
    does not need to see them return."""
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
    """Predict the seconds to the next search. As in the paper, the warm-up gets no predictions."""

    def gaps(searches: pa.Table) -> Matrix:
        predicted = _predict_where(model, searches, searches["seq"].to_numpy() >= warm_up.stop)
        return np.expm1(predicted) if prefetch.gap_scale == "log" else predicted

    return gaps


def hazard_scorer(model: HazardModel, warm_up: range) -> Scorer:
    """Predict the chances of a return. The warm-up is scored only at each key's last search, because the
    strategy never reads the others."""

    def chances(searches: pa.Table) -> Matrix:
        following = searches["seq"].to_numpy() + searches["iat_next"].to_numpy(zero_copy_only=False)
        return _predict_where(model, searches, ~(following < warm_up.stop), len(model.edges) - 1)

    return chances


def _predict_where(model: Model | HazardModel, searches: pa.Table, wanted: np.ndarray, *shape: int) -> Matrix:
    predicted = np.full((len(wanted), *shape), np.nan, np.float32)
    predicted[wanted] = model.predict(searches.filter(wanted))
    return predicted
