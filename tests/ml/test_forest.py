import numpy as np
import pytest
import xgboost

from cachecast.ml import forest
from cachecast.ml.forest import Forest
from cachecast.ml.model import Model

RANDOM = np.random.default_rng(0)
ROWS = np.where(RANDOM.random((3000, 6)) < 0.2, np.nan, RANDOM.integers(-9, 9, (3000, 6))).astype(np.float32)
LABELS = ((np.nan_to_num(ROWS[:, 0], nan=5) * ROWS[:, 1] > 0) ^ (RANDOM.random(3000) < 0.2)).astype(float)


def trained(objective, **params):
    return xgboost.train({"objective": objective, "nthread": 1, **params}, xgboost.DMatrix(ROWS, LABELS), 12)


@pytest.mark.parametrize("objective", ["binary:logistic", "reg:squarederror", "count:poisson"])
@pytest.mark.parametrize(
    "shape",
    [{"max_depth": 5}, {"max_depth": 0, "max_leaves": 32, "grow_policy": "lossguide"}, {"gamma": 1e9}],
    ids=["level by level", "leaf by leaf", "single leaves"],
)
def test_predictions_are_xgboosts(objective, shape):
    booster = trained(objective, **shape)
    ours = Forest.of(bytes(booster.save_raw("json")))
    for rows in (ROWS, ROWS[:1], np.asfortranarray(ROWS[:512])):
        np.testing.assert_allclose(ours.predict(rows), booster.inplace_predict(rows), rtol=3e-7)


def test_large_trees_are_left_to_xgboost(monkeypatch):
    monkeypatch.setattr(forest, "MOST_LEAVES", 4)
    booster = trained("reg:squarederror", max_depth=3)
    assert Forest.of(bytes(booster.save_raw("json"))) is None
    np.testing.assert_array_equal(Model(booster).predict_matrix(ROWS), booster.inplace_predict(ROWS))
