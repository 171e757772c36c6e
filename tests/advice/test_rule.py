"""The one rule that the engine, the best policy and the live cache all go by."""

import pytest

from cachecast.advice.recommendation import Performance, Recommendation
from cachecast.advice.rule import Comparison, Interval, memory_price
from cachecast.advice.tables import RECOMMENDATIONS
from cachecast.sim import Cache

ABOVE, AROUND, BELOW = Interval(0.01, 0.03), Interval(-0.01, 0.05), Interval(-0.03, -0.01)


@pytest.mark.parametrize(
    ("lead", "verdict", "is_taken"),
    [
        (Comparison(0.02, ABOVE, 0.02), "better", True),
        (Comparison(0.02, ABOVE, 0.004), "better", False),
        (Comparison(0.02, ABOVE, -0.01), "tie", False),
        (Comparison(0.02, AROUND, 0.02), "tie", False),
        (Comparison(-0.02, BELOW, 0.5), "worse", False),
        (Comparison(0.02, ABOVE, 0.02, cost=0.03), "better", False),
        (Comparison(0.02, ABOVE, 0.02, is_dominated=True), "worse", False),
        (Comparison(0.02, None, 0.02), "untested", True),
        (Comparison(0.004, None, 0.02), "untested", False),
        (Comparison(0.0), "tie", False),
        (Comparison(-0.02, BELOW, -0.02, cost=-0.03), "worse", True),
        (Comparison(-0.02, BELOW, -0.02, cost=-0.01), "worse", False),
    ],
)
def test_validation_chooses_and_the_test_phase_can_only_veto(lead, verdict, is_taken):
    assert (lead.verdict, lead.is_worth_taking) == (verdict, is_taken)


def test_each_doubling_of_memory_costs_a_point():
    assert [memory_price(100, size) for size in (50, 100, 400)] == pytest.approx([-0.01, 0, 0.02])


@pytest.mark.parametrize(
    ("gain", "flags", "worth_changing"),
    [(0.02, {}, True), (0.02, {"is_withheld": True}, False), (-0.02, {"is_required": True}, True)],
)
def test_safety_and_doubt_come_before_the_gain(gain, flags, worth_changing):
    cache, lead = Performance(Cache("lru", "none", 10), 0.5), Comparison(gain)
    row = Recommendation(
        choice="deploy", candidate=cache, baseline=cache, lead=lead, hits=lead, **flags
    ).row()
    assert (row["worth_changing"], row.keys()) == (worth_changing, RECOMMENDATIONS.types.keys())
