"""Fit boosted trees on the cluster, with `xgboost.spark`."""

import logging
from collections.abc import Iterator, Sequence
from typing import Any, Literal

import pyarrow as pa
import xgboost
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from xgboost.spark import SparkXGBRegressor

from cachecast.context import Skip
from cachecast.execution.arrow import to_numpy
from cachecast.execution.spark import map_partitions
from cachecast.ml.model import Model
from cachecast.ml.settings import Models
from cachecast.storage.spark_versions import task_slots, to_partitions

Objective = Literal["binary:logistic", "reg:squarederror", "count:poisson"]

MIN_SEARCHES = 200
EXAMPLES = "features array<float>, label float"
"""A missing feature is NaN."""


def fit(
    searches: DataFrame, features: Sequence[str], label: Column, objective: Objective, settings: Models
) -> Model:
    """Grow the papers' leaf-wise trees on the searches whose `label` is not null."""
    size = {"n_estimators": settings.trees, "max_leaves": settings.leaves, "max_depth": 0}
    growth = {"grow_policy": "lossguide", "learning_rate": settings.learning_rate}
    values = F.array(*(F.coalesce(F.col(name).cast("float"), F.expr("float('NaN')")) for name in features))
    labelled = searches.select("seq", values.alias("features"), label.cast("float").alias("label"))
    examples = assign_to_workers(labelled.dropna(subset="label"), settings).drop("seq")
    return fit_examples(examples, features, objective, settings, **size, **growth)


def assign_to_workers(searches: DataFrame, settings: Models) -> DataFrame:
    """Give each worker the same searches in the same order, however they were partitioned before."""
    workers = _workers(searches.sparkSession, settings)
    assigned = searches.withColumn("_worker", F.pmod(F.xxhash64("seq"), F.lit(workers)).cast("int"))
    return to_partitions(assigned, workers, "_worker").drop("_worker").sortWithinPartitions("seq")


def fit_examples(
    examples: DataFrame, features: Sequence[str], objective: Objective, settings: Models, **params: Any
) -> Model:
    """Train on `EXAMPLES` as `assign_to_workers` laid them out. `params` have scikit-learn's names."""
    workers = _workers(examples.sparkSession, settings)
    try:
        params |= {"objective": objective, "random_state": settings.seed, "verbosity": 0}
        params["disable_default_eval_metric"] = True  # It would score all examples after each tree.
        params["base_score"] = _starting_score(examples.persist(), objective)
        if workers == 1:
            booster = _fit_in_one_task(examples, params)
        else:
            # The regressor takes any objective, and spares the classifier's pass to count the classes.
            logging.getLogger("XGBoost-PySpark").setLevel(logging.WARNING)
            estimator = SparkXGBRegressor(num_workers=workers, verbose=False, **params)
            booster = estimator.fit(examples).get_booster()
    finally:
        examples.unpersist()
    booster.feature_names = list(features)
    return Model(booster)


def _fit_in_one_task(examples: DataFrame, params: dict[str, Any]) -> xgboost.Booster:
    threads = int(examples.sparkSession.sparkContext.getConf().get("spark.task.cpus") or 1)

    def train(batches: Iterator[pa.Table]) -> Iterator[pa.Table]:
        rows = pa.concat_tables(batches)
        trained = xgboost.XGBRegressor(n_jobs=threads, **params).fit(*map(to_numpy, rows.columns))
        yield pa.table({"model": [bytes(trained.get_booster().save_raw("json"))]})

    model = map_partitions(examples, train, "model binary").collect()[0][0]
    return xgboost.Booster(model_file=bytearray(model))


def _starting_score(examples: DataFrame, objective: Objective) -> float:
    """Return the mean label. XGBoost's own estimate fails when a class is absent."""
    count, mean = examples.agg(F.count("*"), F.avg("label")).collect()[0]
    if count < MIN_SEARCHES:
        raise Skip(
            f"A model would have only {count:,} labelled searches to learn from, and needs {MIN_SEARCHES}. "
            "Give a longer log, or one in which more queries repeat."
        )
    mean = round(mean, 4)  # The last bits of a sum depend on the order of its parts.
    return min(max(mean, 0.001), 0.999) if objective == "binary:logistic" else max(mean, 0.001)


def _workers(spark: SparkSession, settings: Models) -> int:
    """Count the workers. `xgboost.spark` starts them all at once, so they must fit Spark's slots."""
    return 1 if _is_allocated_dynamically(spark) else max(1, min(settings.workers, task_slots(spark)))


def _is_allocated_dynamically(spark: SparkSession) -> bool:
    """`xgboost.spark` runs a barrier stage, which Spark refuses while it adds and removes executors."""
    context = spark.sparkContext
    is_dynamic = str(context.getConf().get("spark.dynamicAllocation.enabled")).lower() == "true"
    return is_dynamic and str(context.master).partition("[")[0] != "local"
