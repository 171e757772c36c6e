from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pytest
import xgboost
from pyspark.sql import functions as F

from cachecast.context import Skip
from cachecast.errors import InputError
from cachecast.features.tables import FEATURES
from cachecast.ml import training
from cachecast.ml.examples import sample
from cachecast.ml.hazard import HazardModel, fit_hazard, log_spaced_edges, outcomes
from cachecast.ml.model import Model
from cachecast.ml.scoring import score
from cachecast.ml.settings import Models
from cachecast.storage.folder import Folder
from cachecast.storage.frames import using_properties
from tests.index.stages import ScratchTables

EDGES = np.array([0.0, 2, 8, 32])
SEARCHES, MEAN_WAITS = 12_000, {None: 40.0, 1.0: 5.0}


@pytest.mark.parametrize(
    ("gap", "watched", "expected"),
    [
        (0, 99, [1]),
        (2, 99, [1]),
        (3, 99, [0, 1]),
        (33, 99, [0, 0, 0]),
        (np.nan, 32, [0, 0, 0]),
        (np.nan, 31, [0, 0]),
        (9, 31, [0, 0]),  # Counting this return, but not the searches that have yet to, would be a bias.
        (1, 1, []),
    ],
)
def test_a_search_labels_the_whole_buckets_that_it_reached(gap, watched, expected):
    labelled, returned = outcomes(np.array([gap], float), np.array([watched], float), EDGES)
    assert returned[labelled].tolist() == expected
    assert labelled[0, : len(expected)].all()


def test_edges_are_whole_and_distinct():
    assert log_spaced_edges(4, 256, 4).tolist() == [0, 4, 16, 64, 256]
    assert log_spaced_edges(1, 3, 10).tolist() == [0, 1, 2, 3]


@pytest.fixture(scope="module")
def waits():
    """Exponential waits with a known mean, most of them cut short by the end of the labels."""
    random = np.random.default_rng(0)
    rows = []
    for seq in range(SEARCHES):
        kind, watched = (None, 1.0)[seq % 2], random.uniform(0, 60)
        gap = random.exponential(MEAN_WAITS[kind])
        rows.append({"seq": seq, "kind": kind, "gap": gap if gap <= watched else None, "watched": watched})
    return pa.Table.from_pylist(rows)


def fitted(searches):
    params = {"gap": F.col("gap"), "watched": F.col("watched"), "learning_rate": 0.7, "colsample_bynode": 1}
    return fit_hazard(searches, ["kind"], EDGES, Models(hazard_trees=15), **params)


def assert_gives_the_true_chances(hazard, searches, root):
    """The model is saved, loaded again and run on executors."""
    folder = Folder.create(str(root))
    hazard.model.save(folder, "waits")
    assert xgboost.Booster(model_file=root / "models/waits.json").feature_names == ["kind", "bucket"]

    loaded = HazardModel(Model.load(folder, "waits"))
    chances = dict(
        score(searches, {"chances": loaded.predict}, "kind double, chances array<float>").collect()
    )
    for kind, mean in MEAN_WAITS.items():
        np.testing.assert_allclose(chances[kind], -np.expm1(-np.diff(EDGES) / mean), atol=0.04)


@pytest.fixture(scope="module")
def hazard(spark, waits):
    return fitted(spark.createDataFrame(waits))


def test_censored_waits_give_the_true_chances_after_saving_and_scoring_on_executors(
    spark, waits, hazard, tmp_path
):
    assert_gives_the_true_chances(hazard, spark.createDataFrame(waits[:2]), tmp_path)


def test_the_model_does_not_depend_on_partitioning(spark, waits, hazard):
    with using_properties(spark, {"spark.sql.execution.arrow.maxRecordsPerBatch": "2500"}):
        again = fitted(spark.createDataFrame(waits.sort_by("watched")).repartition(5))
    assert again.model.booster.save_raw("json") == hazard.model.booster.save_raw("json")


def test_under_dynamic_allocation_one_task_trains_a_usable_model(spark, waits, tmp_path, monkeypatch):
    """A local session cannot allocate dynamically. tests/operations has a cluster that does."""
    monkeypatch.setattr(training, "_is_allocated_dynamically", lambda _: True)
    monkeypatch.delattr(training, "SparkXGBRegressor")
    with using_properties(spark, {"spark.sql.execution.arrow.maxRecordsPerBatch": "2500"}):
        searches = spark.createDataFrame(waits).repartition(3)
        hazard = fitted(searches)
        is_short = F.col("kind").isNotNull()
        model = training.fit(searches, ["watched", "kind"], is_short, "binary:logistic", Models(trees=60))
    assert_gives_the_true_chances(hazard, spark.createDataFrame(waits[:2]), tmp_path)
    assert (model.features, model.booster.num_boosted_rounds()) == (["watched", "kind"], 60)
    assert model.predict(waits[:2]).tolist() == pytest.approx([0, 1], abs=0.1)


@pytest.mark.parametrize(
    ("master", "enabled", "expected"),
    [
        ("yarn", "True", True),
        ("local-cluster[2,1,1024]", "true", True),
        ("yarn", None, False),
        ("local[2]", "true", False),
    ],
)
def test_only_a_cluster_allocates_dynamically(master, enabled, expected):
    context = SimpleNamespace(master=master, getConf=lambda: {"spark.dynamicAllocation.enabled": enabled})
    assert training._is_allocated_dynamically(SimpleNamespace(sparkContext=context)) == expected


def test_a_sample_has_about_the_size_asked_for_and_stays_in_its_span(spark, waits):
    (tables := ScratchTables.on(spark)).replace(FEATURES.only(["seq"]), waits.select(["seq"]))
    seq = [row.seq for row in sample(tables, [], range(1000, 5000), 1000, seed=0).collect()]
    assert 900 < len(seq) < 1100
    assert 1000 <= min(seq) < 1050 < 4950 < max(seq) < 5000


def test_too_few_labels_skip_the_stage(spark, waits):
    label = F.when(F.col("seq") < 50, 1)
    with pytest.raises(Skip, match="only 50 labelled searches"):
        training.fit(spark.createDataFrame(waits), ["kind"], label, "binary:logistic", Models())


@pytest.mark.parametrize("content", [b"", b'{"learner": '])
def test_a_damaged_model_file_is_named(tmp_path, content):
    folder = Folder.create(str(tmp_path))
    folder.write("models/hazard.json", content)
    with pytest.raises(InputError, match=r"hazard\.json is damaged"):
        Model.load(folder, "hazard")
