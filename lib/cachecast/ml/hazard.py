"""The whole distribution of the wait for a query's next search, as one classifier.

Age is cut into buckets, and the classifier answers "does the query return in this bucket, given that
it has not yet?". A search teaches it about each bucket that the query reached, provided the bucket
ends before the labels do. So a query that never returns, or has not yet, needs no made-up label.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyspark.sql import Column, DataFrame

from cachecast.execution.arrow import list_array
from cachecast.execution.spark import map_batches
from cachecast.ml import training
from cachecast.ml.expected import EXPECTED_FEATURES, expected_returns
from cachecast.ml.model import Matrix, Model, feature_matrix
from cachecast.ml.settings import Models

Ages = NDArray[np.float64]

_BUCKET = "bucket"
_RISING = ("decayed_visits_", "visit_rate", "expected_")
"""More of these features never makes a return less likely. The constraint steadies a small log's model."""
_REGULARISATION = {"learning_rate": 0.1, "min_child_weight": 10, "reg_lambda": 10, "colsample_bynode": 0.4}


@dataclass(frozen=True)
class HazardModel:
    model: Model

    @property
    def edges(self) -> Ages:
        """Bucket `b` holds the ages above `edges[b]`, up to and including `edges[b + 1]`."""
        return np.array(json.loads(self.model.booster.attr("bucket_edges") or ""), np.float64)

    @property
    def input_columns(self) -> list[str]:
        """The columns that `predict` needs."""
        return search_features_of(self.model.features)

    def predict(self, searches: pa.RecordBatch | pa.Table) -> Matrix:
        """Return, for each search and bucket, the chance of a return in it if there was none before."""
        features = self.model.features
        matrix = _input_matrix(searches, features)
        chances = [
            self.model.predict_matrix(_set_bucket(matrix, features, bucket, *ages))
            for bucket, ages in enumerate(pairwise(self.edges))
        ]
        return np.column_stack(chances)


def search_features_of(features: Sequence[str]) -> list[str]:
    """Return those of a hazard model's features that come from the search, and not from the bucket."""
    return [name for name in features if name not in (*EXPECTED_FEATURES, _BUCKET)]


def log_spaced_edges(first: float, last: float, buckets: int) -> Ages:
    """Return whole-numbered edges from 0. The first bucket ends at `first`, and the last at `last`."""
    return np.unique(np.rint([0, *np.geomspace(first, last, buckets)]))


def outcomes(gaps: Ages, watched: Ages, edges: Ages) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Tell for each search and bucket whether the bucket has a label, and whether the query returned in it.

    `gaps` is the wait for the next search, or NaN. `watched` is the longest wait that the labels could show.
    """
    waits = np.nan_to_num(gaps, nan=np.inf)[:, None]
    reached = (waits > edges[:-1]) | (edges[:-1] == 0)  # In seconds, a wait can be 0.
    return reached & (edges[1:] <= watched[:, None]), reached & (waits <= edges[1:])


def fit_hazard(
    searches: DataFrame,
    features: Sequence[str],
    edges: Ages,
    settings: Models,
    *,
    gap: Column,
    watched: Column,
    **params: Any,
) -> HazardModel:
    """Fit a hazard model. `gap` and `watched` are as for `outcomes`, and `params` override XGBoost's.

    Ages may be in any one unit. If that is searches, `features` may end with `EXPECTED_FEATURES`.
    """
    inputs = [*features, _BUCKET]
    ages = gap.cast("double").alias("_gap"), watched.cast("double").alias("_watched")
    assigned = training.assign_to_workers(
        searches.select("seq", *search_features_of(inputs), *ages), settings
    )
    rows = map_batches(assigned, lambda batch: _training_rows(batch, inputs, edges), training.EXAMPLES)
    defaults = _REGULARISATION | {
        "n_estimators": settings.hazard_trees,
        "max_depth": settings.hazard_depth,
        "monotone_constraints": tuple(int(name.startswith(_RISING)) for name in inputs),
    }
    model = training.fit_examples(rows, inputs, "binary:logistic", settings, **(defaults | params))
    model.booster.set_attr(bucket_edges=json.dumps(edges.tolist()))
    return HazardModel(model)


def _input_matrix(searches: pa.RecordBatch | pa.Table, features: Sequence[str]) -> Matrix:
    """Return the searches' own features, followed by blank columns for those that depend on the bucket."""
    own = feature_matrix(searches, search_features_of(features))
    return np.pad(own.T, ((0, len(features) - own.shape[1]), (0, 0))).T


def _set_bucket(matrix: Matrix, features: Sequence[str], bucket: int, start: float, end: float) -> Matrix:
    """Overwrite the columns that depend on the bucket."""
    columns = dict(zip(features, matrix.T, strict=True))
    columns[_BUCKET][:] = bucket
    if EXPECTED_FEATURES[0] in columns:
        for name, values in expected_returns(columns, float(start), float(end)).items():
            columns[name][:] = values
    return matrix


def _training_rows(searches: pa.Table, features: Sequence[str], edges: Ages) -> pa.Table:
    """Return an example for each search and bucket that has a label."""
    labelled, returned = outcomes(searches["_gap"].to_numpy(), searches["_watched"].to_numpy(), edges)
    matrix = _input_matrix(searches, features)
    parts = [
        _set_bucket(matrix[labelled[:, bucket]], features, bucket, *ages)
        for bucket, ages in enumerate(pairwise(edges))
    ]
    # The examples are ordered by search, so that their order does not depend on where the batch was cut.
    order = np.argsort(np.nonzero(labelled.T)[1], kind="stable")
    labels = returned[labelled].astype(np.float32)
    return pa.table({"features": list_array(np.vstack(parts)[order]), "label": labels})
