import pytest

from cachecast.advice.model_free_baseline import gap_closed, verdict
from tests.report.runs import cache

PLAIN = [
    cache("sdc", 100, 0.9, 0.2),
    cache("s3fifo", 100, 0.1, 0.3),
    cache("belady", 100, 0.5, 0.5),
    cache("sdc", 200, 0.5, 0.6),
    cache("belady", 200, 0.5, 0.6),
]


def test_the_gap_starts_at_the_best_policy_with_no_model_and_only_where_there_is_one():
    rows = [*PLAIN, cache("hazard", 100, 0.4, 0.35), cache("hazard", 200, 0.4, 0.7)]
    assert gap_closed(rows, "hazard") == {100: pytest.approx(0.25)}
    assert (
        "closes 25.0% of the gap from the best policy that needs no model (s3fifo and sdc)"
        in verdict(rows, "hazard")[0]
    )


def test_a_lead_over_sdc_alone_is_called_a_loss():
    assert "hazard trails" in verdict([*PLAIN, cache("hazard", 100, 0.4, 0.25)], "hazard")[0]
    assert verdict(PLAIN, "hazard") == []
