import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cachecast.sim.backend_time import costs_of_misses, warming_us
from cachecast.sim.freshness.rule import Served
from tests.sim.traces import make_trace, traces


def costs(keys, latencies, history=0):
    return costs_of_misses(make_trace(keys, history), np.array(latencies, float)).tolist()


def test_a_logged_hit_costs_what_its_miss_did_and_a_second_miss_its_own_time():
    assert costs("aabab", [400, 1, 8, 300, 6]) == [400, 400, 8, 300, 6]


def test_one_slow_search_does_not_make_a_query_slow():
    assert costs("aaaa", [20, 3000, 21, 19]) == [20, 3000, 21, 19]


def test_a_query_that_was_cached_before_the_log_began_is_priced_by_its_first_miss():
    assert costs("aabb" + "wwww", [90, 1, 60, 1, 1, 2, 500, 1], history=4)[4:] == [1, 2, 500, 500]
    # With no sign of a cache, a quick query is quick.
    assert costs("aabb" + "wwww", [90, 80, 60, 70, 1, 2, 500, 1], history=4)[4:] == [1, 2, 500, 1]


def test_a_missing_latency_is_that_of_the_query_or_else_of_first_searches():
    assert costs("ab" + "ac", [10, 30, np.nan, np.nan], history=2)[2:] == [10, 20]


@given(traces(), st.integers(0, 99))
def test_no_cost_depends_on_a_later_measured_search(trace, seed):
    latencies = np.random.default_rng(seed).choice([np.nan, 0, 1, 40, 900], len(trace.keys))
    cut, keys = (trace.history_end + len(trace.keys)) // 2, trace.keys.tolist()
    whole = costs(keys, latencies, trace.history_end)
    assert costs(keys[:cut], latencies[:cut], trace.history_end) == whole[:cut]


def test_a_nightly_load_takes_its_own_time_and_warming_after_a_flush_the_mean():
    trace = make_trace("aabc", columns={"cost_ms": np.array([90.0, 110, 10, 30])})
    served = Served(np.zeros(4, bool), 3, np.array([0], np.int32))
    assert warming_us(trace, served) == pytest.approx(1000 * (100 + 2 * 60))
