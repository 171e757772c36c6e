"""Fit boosted trees with `xgboost.spark`."""

import logging
from collections.abc import Sequence
from typing import Any, Literal

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from xgboost.spark import SparkXGBRegressor
from xgboost.spark.utils import _get_max_num_concurrent_tasks

from cachecast.context import Skip
from cachecast.errors import InputError
from cachecast.features.labels import censor
from cachecast.ml.model import Model
from cachecast.ml.settings import Models
from cachecast.storage.frames import cached

Objective = Literal["binary:logistic", "reg:squarederror", "count:poisson"]

MIN_SEARCHES = 200
_DRAWS = 2**30


def sample(searches: DataFrame, span: range, limit: int, seed: int) -> DataFrame:
    """The searches whose `seq` is in `span`, thinned to about `limit` by a hash of `seq` alone."""
    inside = searches.where((F.col("seq") >= span.start) & (F.col("seq") < span.stop))
    if len(span) <= limit:
        return inside
    return inside.where(F.pmod(F.xxhash64("seq", F.lit(seed)), F.lit(_DRAWS)) < _DRAWS * limit // len(span))


def fit(
    searches: DataFrame, features: Sequence[str], label: Column, objective: Objective, settings: Models
) -> Model:
    """Grow the papers' leaf-wise trees on the searches whose `label` is not null."""
    size = {"n_estimators": settings.trees, "max_leaves": settings.leaves, "max_depth": 0}
    growth = {"grow_policy": "lossguide", "learning_rate": settings.learning_rate}
    values = F.array(
        *(F.coalesce(F.col(name).cast("float"), F.lit("NaN").cast("float")) for name in features)
    )
    labelled = searches.select("seq", values.alias("values"), label.cast("float").alias("label"))
    rows = assign_to_workers(labelled.where(F.col("label").isNotNull()), settings)
    return fit_rows(rows, features, objective, settings, **size, **growth)


def assign_to_workers(searches: DataFrame, settings: Models) -> DataFrame:
    """Give each worker the same searches in the same order, however they were partitioned before."""
    workers = _workers(searches.sparkSession, settings)
    worker = F.pmod(F.xxhash64("seq"), F.lit(workers)).cast("int")
    return searches.repartitionById(workers, worker).sortWithinPartitions("seq")


def fit_rows(
    rows: DataFrame, features: Sequence[str], objective: Objective, settings: Models, **params: Any
) -> Model:
    """Train on `label` and `values` (floats, NaN if missing), as `assign_to_workers` laid them out."""
    logging.getLogger("XGBoost-PySpark").setLevel(logging.WARNING)
    with cached(rows.select("values", "label")) as rows:
        # The regressor takes any objective, and spares the classifier's pass to count the classes.
        estimator = SparkXGBRegressor(
            features_col="values",
            label_col="label",
            objective=objective,
            base_score=_starting_score(rows, objective),
            num_workers=_workers(rows.sparkSession, settings),
            random_state=settings.seed,
            verbose=False,
            verbosity=0,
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


def _workers(spark: SparkSession, settings: Models) -> int:
    """XGBoost's workers all start at once or not at all, so never ask for more than can."""
    context = spark.sparkContext
    is_dynamic = context.getConf().get("spark.dynamicAllocation.enabled", "false").lower() == "true"
    if is_dynamic and not str(context.master).startswith("local"):
        raise InputError(
            "XGBoost cannot train while Spark adds and removes executors. "
            "Set spark.dynamicAllocation.enabled=false, or leave out the studies that train models."
        )
    return max(1, min(settings.workers, _get_max_num_concurrent_tasks(context)))


def examples(features: DataFrame, span: range, label_end: int, settings: Models) -> DataFrame:
    """A sample of `span`, with the labels that the searches before `label_end` show."""
    return censor(sample(features, span, settings.max_training_searches, settings.seed), label_end)
