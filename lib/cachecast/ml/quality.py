"""Measure how well predictions match what happened. A measure that the data cannot give is None."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import rel_entr
from scipy.stats import spearmanr
from sklearn.metrics import roc_auc_score

from cachecast.storage.schema import Row

Values = NDArray[Any]
Measures = dict[str, float | None]

_CALIBRATION_BINS = 10
_KL_BUCKETS = 1_000


def classifier_measures(chances: Values, happened: Values) -> Measures:
    """Return the area under the ROC curve, and the mean gap between predicted and observed shares."""
    has_both = 0 < np.count_nonzero(happened) < len(happened)
    bins = calibration(chances, happened)
    errors = [part["examples"] * abs(part["predicted"] - part["observed"]) for part in bins]
    return {
        "auc": float(roc_auc_score(happened, chances)) if has_both else None,
        "calibration_error": sum(errors) / len(chances) if errors else None,
    }


def calibration(chances: Values, happened: Values) -> list[Row]:
    """Return the mean chance and the observed share in each decile. Equal chances share a bin."""
    if len(chances) == 0:
        return []
    bins = np.searchsorted(_equal_depth_edges(chances, _CALIBRATION_BINS), chances)
    return [
        {
            "bin": number,
            "predicted": float(chances[bins == label].mean(dtype=np.float64)),
            "observed": float(happened[bins == label].mean()),
            "examples": int(np.count_nonzero(bins == label)),
        }
        for number, label in enumerate(np.unique(bins))
    ]


def rank_correlation(predicted: Values, observed: Values) -> float | None:
    if min(len(np.unique(predicted)), len(np.unique(observed))) < 2:
        return None
    return float(spearmanr(predicted, observed).statistic)


def kl_divergence(predicted: Values, observed: Values) -> float | None:
    """Return the paper's test, in nats, over equal-depth buckets of what was observed."""
    if len(np.unique(observed)) < 2:
        return None
    edges = _equal_depth_edges(observed, _KL_BUCKETS)
    shares = [
        np.bincount(np.searchsorted(edges, values), minlength=len(edges) + 1) / len(values)
        for values in (predicted, observed)
    ]
    return float(rel_entr(*shares).sum())


def _equal_depth_edges(values: Values, buckets: int) -> Values:
    """Return the upper edges of all buckets but the last. Each is a value, so no bucket is empty."""
    edges = np.unique(np.quantile(values, np.arange(1, buckets) / buckets, method="inverted_cdf"))
    return edges[edges < values.max()]
