import pytest

from cachecast.studies.prefetch.report.strategies import gaps_closed
from cachecast.studies.prefetch.report.ttl import rounded


def rows_of(**rates):
    return [
        {
            "policy": policy,
            "backend": backend,
            "min_age_share": 0.25,
            "hit_rate": rate,
            "is_oracle": "oracle" in policy,
        }
        for policy, pair in rates.items()
        for backend, rate in zip(("poor", "high"), pair, strict=True)
    ]


def test_the_gap_closed_is_the_mean_over_the_grid():
    rows = rows_of(age_temp=(0.5, 0.55), on_age=(0.52, 0.54), on_hazard=(0.55, 0.56), oracle_agedg=(0.6, 0.6))
    assert gaps_closed(rows) == pytest.approx({"on_age": 0, "on_hazard": 0.35})


def test_there_is_no_gap_to_close_without_an_oracle_that_is_ahead():
    assert gaps_closed(rows_of(age_temp=(0.5, 0.6), on_age=(0.5, 0.6), oracle_agedg=(0.6, 0.6))) == {}
    assert gaps_closed(rows_of(age_temp=(0.5, 0.6), on_age=(0.5, 0.6))) == {}


def test_figures_keep_their_size():
    assert [rounded(value) for value in (None, 0.01234, 99.99, 12_345.6)] == ["–", "0.0123", "100", "12,346"]
