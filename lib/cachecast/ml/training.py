"""Fit boosted trees with `xgboost.spark`."""

import logging
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from xgboost.spark import SparkXGBRegressor
from xgboost.spark.utils import _get_max_num_concurrent_tasks

from cachecast.compute.dataset import Batches, Workers
from cachecast.compute.grouping import grouped, hash_of, list_array
from cachecast.context import Skip
from cachecast.errors import InputError
from cachecast.ml.model import Model, feature_matrix
from cachecast.ml.settings import Models
from cachecast.storage.frames import cached

Objective = Literal["binary:logistic", "reg:squarederror", "count:poisson"]
Label = Callable[[pa.Table], NDArray[np.float64]]

MIN_SEARCHES = 200


def fit(
    workers: Workers,
    searches: Batches,
    features: Sequence[str],
    label: Label,
    objective: Objective,
    settings: Models,
) -> Model:
    """Grow the papers' leaf-wise trees on the searches whose `label` is not NaN."""
    size = {"n_estimators": settings.trees, "max_leaves": settings.leaves, "max_depth": 0}
    growth = {"grow_policy": "lossguide", "learning_rate": settings.learning_rate}

    def labelled(rows: pa.Table) -> pa.Table:
        labels = label(rows).astype(np.float32)
        known = ~np.isnan(labels)
        return pa.table({"values": list_array(feature_matrix(rows, features)[known]), "label": labels[known]})

    rows = assign_to_workers(workers, searches, settings).map(labelled)
    return fit_rows(workers, rows, features, objective, settings, **size, **growth)


def assign_to_workers(workers: Workers, searches: Batches, settings: Models) -> Batches:
    """Give each worker the same searches in the same order, however they were partitioned before."""
    shares = grouped(searches, hash_of("seq"), _trainers(workers.spark, settings))
    return shares.map(lambda rows: rows.sort_by("seq"))


def fit_rows(
    workers: Workers,
    batches: Batches,
    features: Sequence[str],
    objective: Objective,
    settings: Models,
    **params: Any,
) -> Model:
    """Train on `label` and `values` (floats, NaN if missing), as `assign_to_workers` laid them out."""
    logging.getLogger("XGBoost-PySpark").setLevel(logging.WARNING)
    with cached(workers.frame(batches, "values array<float>, label float")) as rows:
        # The regressor takes any objective, and spares the classifier's pass to count the classes.
        estimator = SparkXGBRegressor(
            features_col="values",
            label_col="label",
            objective=objective,
            base_score=_starting_score(rows, objective),
            num_workers=_trainers(rows.sparkSession, settings),
            random_state=settings.seed,
            verbose=False,
            verbosity=0,
            disable_default_eval_metric=True,
            **params,
        )
        booster = estimator.fit(rows).get_booster()
    booster.feature_names = list(features)
    return Model(booster)


def _starting_score(rows: DataFrame, objective: Objective) -> float:
    """The mean label. XGBoost's own estimate fails when a class is absent."""
    count, mean = rows.agg(F.count("*"), F.avg("label")).collect()[0]
    if count < MIN_SEARCHES:
        raise Skip(
            f"A model would have only {count:,} labelled searches to learn from, and needs {MIN_SEARCHES}. "
            "Give a longer log, or one in which more queries repeat."
        )
    mean = round(mean, 4)  # The last bits of a sum depend on the order of its parts.
    return min(max(mean, 0.001), 0.999) if objective == "binary:logistic" else max(mean, 0.001)


def _trainers(spark: SparkSession, settings: Models) -> int:
    """XGBoost's workers all start at once or not at all, so never ask for more than can."""
    context = spark.sparkContext
    is_dynamic = context.getConf().get("spark.dynamicAllocation.enabled", "false").lower() == "true"
    if is_dynamic and not str(context.master).startswith("local"):
        raise InputError(
            "XGBoost cannot train while Spark adds and removes executors. "
            "Set spark.dynamicAllocation.enabled=false, or leave out the studies that train models."
        )
    return max(1, min(settings.workers, _get_max_num_concurrent_tasks(context)))
