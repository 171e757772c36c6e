import math

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from cachecast_live.learned.hit_density import STEP_AGES, age_scale, density_levels, step_count, step_rates

EDGES = np.array([0.0, 4, 16, 64, 256, 1024])
STEPS = 20
SCALE = age_scale(EDGES, STEPS)


def level(density):
    return min(max(127 + 8 * math.log2(density), -128), 127)


def best_ratio(rates, first):
    survival, hits, held, ratios = 1.0, 0.0, 0.0, []
    for step in range(first, len(rates)):
        chance = -math.expm1(-rates[step] * (STEP_AGES[step + 1] - STEP_AGES[step]))
        hits += survival * chance
        held += survival * chance / rates[step]
        survival *= 1 - chance
        ratios.append(hits / held)
    return max(ratios)


@settings(max_examples=50)
@given(st.lists(st.floats(0, 1, width=32), min_size=5, max_size=5))
def test_density_is_the_best_ratio_over_all_horizons(chances):
    chances = np.array([chances], np.float32)
    rates = step_rates(chances, SCALE)[0]
    expected = [level(best_ratio(rates, first)) for first in range(STEPS)]
    np.testing.assert_allclose(density_levels(chances, SCALE)[0], expected, atol=0.501)


def test_a_query_with_a_steady_rate_has_that_density_until_the_buckets_end():
    chances = -np.expm1(-np.diff(EDGES)[None] / 512).astype(np.float32)
    levels = density_levels(chances, SCALE)[0]
    assert set(levels[STEP_AGES[1 : STEPS + 1] < 512]) == {level(1 / 512)}
    assert levels[-1] < level(1 / 2048)


def test_an_entry_gains_density_as_a_likely_return_draws_near():
    levels = density_levels(np.array([[0, 0, 0, 0.9, 0]], np.float32), SCALE)[0]
    assert 64 <= STEP_AGES[levels.argmax()] < 256
    assert levels[0] > level(1 / 2000)


def test_the_steps_outlast_history():
    assert all(STEP_AGES[step_count(history)] >= 4 * history for history in (1, 1000, 2**31))
