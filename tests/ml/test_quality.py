import math

import numpy as np
import pytest

from cachecast.ml import quality


def test_auc_counts_the_pairs_in_the_right_order():
    measures = quality.classifier_measures(np.array([0.1, 0.4, 0.35, 0.8]), np.array([0, 0, 1, 1], bool))
    assert measures["auc"] == 0.75


def test_calibration_weighs_each_bin_by_its_examples():
    chances = np.array([0.2] * 30 + [0.9] * 10)
    happened = np.array([1] * 6 + [0] * 24 + [1] * 5 + [0] * 5, bool)
    bins = quality.calibration(chances, happened)
    assert [(part["observed"], part["examples"]) for part in bins] == [(0.2, 30), (0.5, 10)]
    assert quality.classifier_measures(chances, happened)["calibration_error"] == pytest.approx(0.4 / 4)


def test_kl_divergence_is_that_of_the_predictions_from_the_observations():
    observed = np.arange(2000.0)
    assert quality.kl_divergence(observed[::-1], observed) == 0
    assert quality.kl_divergence(observed[:500], observed) == pytest.approx(math.log(4))
    assert quality.kl_divergence(observed + 1e9, observed) == pytest.approx(math.log(1000))
    expected = 0.5 * math.log(0.5 / 0.75) + 0.5 * math.log(0.5 / 0.25)
    assert quality.kl_divergence(np.array([0, 1]), np.array([0, 0, 0, 1])) == pytest.approx(expected)


def test_rank_correlation_ignores_scale():
    assert quality.rank_correlation(np.exp(np.arange(9.0)), -np.arange(9.0)) == pytest.approx(-1)


def test_what_the_data_cannot_show_is_none():
    nothing = np.empty(0)
    assert quality.classifier_measures(nothing, nothing) == {"auc": None, "calibration_error": None}
    assert quality.classifier_measures(np.array([0.1, 0.2]), np.ones(2, bool))["auc"] is None
    assert quality.rank_correlation(np.ones(3), np.arange(3)) is None
    assert quality.kl_divergence(nothing, nothing) is None
    assert quality.kl_divergence(np.array([0, 1]), np.array([1, 1])) is None
