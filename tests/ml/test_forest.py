import numpy as np
import pytest
import xgboost

from cachecast.ml.forest import Forest
from cachecast.ml.model import Model


def searches(count, seed):
    """Few distinct values, so that many fall exactly on a threshold. The gaps matter to the label."""
    random = np.random.default_rng(seed)
    matrix = random.integers(-20, 20, (count, 6)).astype(np.float32)
    matrix[random.random(matrix.shape) < 0.15] = np.nan
    signal = np.nan_to_num(matrix[:, 0], nan=30) * np.nan_to_num(matrix[:, 1], nan=-30)
    return matrix, signal + random.normal(0, 100, count) > 0


def trained(objective="binary:logistic", **params):
    matrix, labels = searches(20_000, 0)
    given = {"objective": objective, "base_score": 0.3, "nthread": 1, **params}
    return xgboost.train(given, xgboost.DMatrix(matrix, labels), 12)


@pytest.mark.parametrize("objective", ["binary:logistic", "reg:squarederror"])
@pytest.mark.parametrize(
    "shape",
    [{"max_depth": 5}, {"max_depth": 0, "max_leaves": 32, "grow_policy": "lossguide"}, {"gamma": 1e9}],
    ids=["level", "leafwise", "no splits"],
)
@pytest.mark.parametrize("count", [1, 512, 1300])
def test_predictions_are_xgboosts(objective, shape, count):
    booster, (matrix, _) = trained(objective, **shape), searches(count, 1)
    matrix[0, :2] = np.inf, -np.inf
    np.testing.assert_array_equal(Forest.of(booster).predict(matrix), booster.inplace_predict(matrix))


def test_large_trees_are_left_to_xgboost():
    booster, (matrix, _) = trained(max_depth=14, min_child_weight=0), searches(100, 1)
    assert Forest.of(booster) is None
    predicted = Model(booster).predict_matrix(np.asfortranarray(matrix))
    np.testing.assert_array_equal(predicted, booster.inplace_predict(matrix))
