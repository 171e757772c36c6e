import numpy as np
import pytest
import xgboost
from pyspark.sql import functions as F

from cachecast.context import Skip
from cachecast.errors import InputError
from cachecast.ml import training
from cachecast.ml.hazard import HazardModel, fit_hazard, log_spaced_edges, outcomes
from cachecast.ml.model import Model
from cachecast.ml.scoring import score
from cachecast.ml.settings import Models
from cachecast.storage.folder import Folder
from cachecast.storage.frames import frame_of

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
def waits(spark):
    """Exponential waits with a known mean, most of them cut short by the end of the labels."""
    random = np.random.default_rng(0)
    rows = []
    for seq in range(SEARCHES):
        kind, watched = (None, 1.0)[seq % 2], random.uniform(0, 60)
        gap = random.exponential(MEAN_WAITS[kind])
        rows.append({"seq": seq, "kind": kind, "gap": gap if gap <= watched else None, "watched": watched})
    return frame_of(spark, rows, "seq bigint, kind double, gap double, watched double")


def fitted(searches):
    settings = Models(hazard_trees=15)
    labels = {"gap": F.col("gap"), "watched": F.col("watched")}
    return fit_hazard(searches, ["kind"], EDGES, settings, **labels, learning_rate=0.7, colsample_bynode=1)


@pytest.fixture(scope="module")
def hazard(waits):
    return fitted(waits)


def test_censored_waits_give_the_true_chances_after_saving_and_scoring_on_executors(waits, hazard, tmp_path):
    folder = Folder.create(str(tmp_path))
    hazard.model.save(folder, "waits")
    assert xgboost.Booster(model_file=tmp_path / "models/waits.json").feature_names == ["kind", "bucket"]

    loaded = HazardModel(Model.load(folder, "waits"))
    scored = score(waits.where("seq < 2"), ["kind"], loaded.reads, {"chances array<float>": loaded.predict})
    chances = {row["kind"]: row["chances"] for row in scored.collect()}
    for kind, mean in MEAN_WAITS.items():
        np.testing.assert_allclose(chances[kind], -np.expm1(-np.diff(EDGES) / mean), atol=0.04)


def test_the_model_does_not_depend_on_partitioning(waits, hazard):
    again = fitted(waits.repartition(5, "watched"))
    assert again.model.booster.save_raw("json") == hazard.model.booster.save_raw("json")


def test_a_sample_has_about_the_size_asked_for_and_stays_in_its_span(waits):
    seq = [row["seq"] for row in training.sample(waits, range(1000, 5000), 1000, seed=0).collect()]
    assert 900 < len(seq) < 1100
    assert 1000 <= min(seq) < 1050 < 4950 < max(seq) < 5000


def test_too_few_labels_skip_the_stage(waits):
    with pytest.raises(Skip, match="only 50 labelled searches"):
        training.fit(waits, ["kind"], F.when(F.col("seq") < 50, 1), "binary:logistic", Models())


@pytest.mark.parametrize("content", [b"", b'{"learner": '])
def test_a_damaged_model_file_is_named(tmp_path, content):
    folder = Folder.create(str(tmp_path))
    folder.write("models/hazard.json", content)
    with pytest.raises(InputError, match=r"hazard\.json is damaged"):
        Model.load(folder, "hazard")
