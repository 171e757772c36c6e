from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from cachecast.advice.lru_curve import LruCurve
from cachecast.studies.result.report.sizing import for_budget, for_target
from tests.report.runs import CACHES, CURVE

BEST = [row for row in CACHES if row["policy"] == "hazard"]


@given(st.lists(st.integers(1, 40), max_size=30), st.sampled_from([0.02, 0.1, 0.25]))
def test_the_curve_agrees_with_counting(distances, share):
    capacities, gained = np.unique(np.array(distances, np.int64), return_counts=True)
    curve = LruCurve(capacities, np.cumsum(gained), 32)
    rates = [sum(distance <= size for distance in distances) / 32 for size in range(100)]
    paying = [size for size in range(1, 50) if rates[2 * size] - rates[size] >= share]
    assert [curve.hit_rate(size) for size in range(100)] == rates
    assert curve.smallest_reaching(share) == next((size for size in range(100) if rates[size] >= share), None)
    assert curve.levels_off(share) == (paying[-1] + 1 if paying else None)


def test_a_target_is_met_by_a_replayed_size_and_not_one_between():
    answers = [for_target(target, BEST, CURVE) for target in (0.25, 0.35, 0.9)]
    assert [answer["lru_capacity"] for answer in answers] == [150, None, None]
    assert [(answer["best_replayed"] or {}).get("capacity") for answer in answers] == [100, 200, None]


def test_a_budget_buys_whole_entries_and_the_largest_replayed_size_that_fits():
    answer = for_budget(1999, 10, BEST, CURVE)
    assert (answer["entries"], answer["lru_capacity"], answer["lru_hit_rate"]) == (199, 199, 0.25)
    assert answer["best_replayed"]["capacity"] == 100
    assert for_budget(999, 10, BEST, CURVE)["best_replayed"] is None
    assert for_budget(1999, 10, BEST, replace(CURVE, is_complete=False))["lru_capacity"] == 150
