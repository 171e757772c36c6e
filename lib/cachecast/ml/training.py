"""Fit boosted trees, in Spark tasks that XGBoost's collective joins together.

`xgboost.spark` does the same, and gives the same trees. But it spends three seconds at Spark's barriers for
each model, and takes its rows through the JVM and pandas.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import xgboost
from numpy.typing import NDArray
from pyspark import TaskContext
from pyspark.sql import SparkSession
from xgboost import collective
from xgboost.tracker import RabitTracker

from cachecast.compute.dataset import Batches, Dataset, Workers
from cachecast.compute.grouping import grouped, hash_of
from cachecast.compute.versions import task_slots
from cachecast.context import Skip
from cachecast.ml.model import Matrix, Model, feature_matrix
from cachecast.ml.settings import Models

Examples = tuple[Matrix, NDArray[np.float32]]
"""A row of values, NaN if missing, for each label."""
Objective = Literal["binary:logistic", "reg:squarederror", "count:poisson"]
Label = Callable[[pa.Table], NDArray[np.float64]]

MIN_SEARCHES = 200
_SKETCHED_AT_ONCE = 65_536
"""XGBoost's bins depend a little on this."""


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

    def labelled(rows: pa.Table) -> Examples:
        labels = label(rows).astype(np.float32)
        return feature_matrix(rows, features)[~np.isnan(labels)], labels[~np.isnan(labels)]

    rows = assign_to_workers(workers, searches, settings).map(labelled)
    return fit_rows(workers, rows, features, objective, settings, **size, **growth)


def assign_to_workers(workers: Workers, searches: Batches, settings: Models) -> Batches:
    """Give each worker the same searches in the same order, however they were partitioned before."""
    shares = grouped(searches, hash_of("seq"), _trainers(workers.spark, settings))
    return shares.map(lambda rows: rows.sort_by("seq"))


def fit_rows(
    workers: Workers,
    examples: Dataset[Examples],
    features: Sequence[str],
    objective: Objective,
    settings: Models,
    **params: Any,
) -> Model:
    """Train on the examples as `assign_to_workers` laid them out."""
    spark = workers.spark.sparkContext.getConf()
    params |= {"objective": objective, "seed": settings.seed, "verbosity": 0}
    params["nthread"] = int(spark.get("spark.task.cpus") or 1)
    train = partial(_train, params, len(features))
    if (trainers := _trainers(workers.spark, settings)) == 1:
        count, content = max(examples.pipe(partial(train, None)).collect())
    else:
        tracker = RabitTracker(trainers, spark.get("spark.driver.host"), sortby="task")
        tracker.start()
        try:
            count, content = max(
                examples.pipe(partial(train, tracker.worker_args())).collect(all_at_once=True)
            )
        finally:
            tracker.free()
    if count < MIN_SEARCHES:
        raise Skip(
            f"A model would have only {count:,} labelled searches to learn from, and needs {MIN_SEARCHES}. "
            "Give a longer log, or one in which more queries repeat."
        )
    booster = xgboost.Booster(model_file=bytearray(content))
    booster.feature_names = list(features)
    return Model(booster)


def _train(
    params: dict[str, Any], width: int, tracker: dict[str, Any] | None, examples: Iterable[Examples]
) -> Iterator[tuple[int, bytes]]:
    """All the examples that the tasks have together, and from the first task the model."""
    nothing = np.zeros((0, width), np.float32), np.zeros(0, np.float32)
    values, labels = map(np.concatenate, zip(nothing, *examples, strict=True))
    task, params = TaskContext.get(), dict(params)
    assert task is not None
    with (
        collective.CommunicatorContext(**tracker, dmlc_task_id=str(task.partitionId()))
        if tracker
        else nullcontext(),
        xgboost.config_context(verbosity=0),
    ):
        count, total = collective.allreduce(
            np.array([len(labels), labels.sum(dtype=float)]), collective.Op.SUM
        )
        if count < MIN_SEARCHES:
            content = b""
        else:
            params["base_score"], rounds = (
                _starting_score(total / count, params["objective"]),
                params.pop("n_estimators"),
            )
            matrix = xgboost.QuantileDMatrix(_InPieces(values, labels), nthread=params["nthread"])
            content = bytes(xgboost.train(params, matrix, rounds).save_raw("json"))
    yield int(count), b"" if task.partitionId() else content


class _InPieces(xgboost.DataIter):
    def __init__(self, values: Matrix, labels: NDArray[np.float32]) -> None:
        self._values, self._labels, self._start = values, labels, 0
        super().__init__()

    def reset(self) -> None:
        self._start = 0

    def next(self, input_data: Callable[..., None]) -> bool:
        if self._start >= max(1, len(self._labels)):
            return False
        piece = slice(self._start, self._start + _SKETCHED_AT_ONCE)
        input_data(data=np.ascontiguousarray(self._values[piece]), label=self._labels[piece])
        self._start = piece.stop
        return True


def _starting_score(mean: float, objective: Objective) -> float:
    """The mean label. XGBoost's own estimate fails when a class is absent."""
    mean = round(float(mean), 4)  # The last bits of a sum depend on the order of its parts.
    return min(max(mean, 0.001), 0.999) if objective == "binary:logistic" else max(mean, 0.001)


def _trainers(spark: SparkSession, settings: Models) -> int:
    """XGBoost's workers all start at once or not at all, so never ask for more than can. While Spark adds and
    removes executors, it can promise that of one alone."""
    context = spark.sparkContext
    is_dynamic = str(context.getConf().get("spark.dynamicAllocation.enabled")).lower() == "true"
    if is_dynamic and str(context.master).partition("[")[0] != "local":
        return 1
    return max(1, min(settings.workers, task_slots(spark)))
