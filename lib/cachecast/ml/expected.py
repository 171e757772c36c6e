"""Rough estimates of a query's visits in a bucket of age, as features of the hazard model.

Trees cannot multiply. Without these they would have to learn, for each bucket anew, that a query
returns in proportion to its rate times the bucket's width.
"""

from collections.abc import Mapping

from cachecast.ml.model import Matrix

_HALF_LIFE_POWERS = (11, 14, 17)
EXPECTED_FEATURES = (
    *(f"expected_by_decay_{power}" for power in _HALF_LIFE_POWERS),
    "expected_by_lifetime",
    "expected_by_rate",
    "age_over_visit_gap",
)


def expected_returns(features: Mapping[str, Matrix], start: float, end: float) -> dict[str, Matrix]:
    """`EXPECTED_FEATURES` from the recurrence features, for the ages from `start` to `end` searches."""
    width, age = end - start, (start + end) / 2
    starts_visit = features["visit_length"] == 0
    by_decay = [
        (features[f"decayed_visits_{power}"] + starts_visit) * (0.5 ** (age / 2**power) * width / 2**power)
        for power in _HALF_LIFE_POWERS
    ]
    by_lifetime = features["decayed_visits_23"] * width / (features["gap_first"] + age)
    columns = [*by_decay, by_lifetime, features["visit_rate"] * width, age / features["visit_gap_1"]]
    return dict(zip(EXPECTED_FEATURES, columns, strict=True))
