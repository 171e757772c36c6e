import numpy as np
import pytest
from hypothesis import assume, given, settings

from cachecast.studies.prefetch.simulator.measures import COUNTS, SUMS, count_hours, metrics
from cachecast.studies.prefetch.simulator.simulation import Simulation
from tests.studies.policies import STRATEGIES
from tests.studies.prefetch.scenarios import RULES, SYSTEM, make_site, rules, sites, systems


def overall(simulation):
    hours, span = count_hours(simulation), simulation.site.extra
    totals = {name: hours[name].sum() for name in (*COUNTS, *SUMS)}
    histogram = (np.concatenate(hours[name]) for name in ("response_bins", "response_counts"))
    return metrics(totals, span.end - span.start, *histogram)


def test_the_metrics_of_a_worked_scenario():
    searches = [(1, "a"), (5, "b"), (120, "a"), (3_700, "b"), (3_710, "b")]
    site = make_site(
        searches, {"a": 1, "b": 2}, end=4_000, gap_seconds=np.array([110, 110, 1e9, 1e9, 1e9], np.float32)
    )
    simulation = Simulation(site, SYSTEM).run_copy(STRATEGIES["on_age"], RULES)
    # a is prefetched at 50 and served at 120. b is prefetched at 51 and 150, and neither is served.
    assert overall(simulation) == {
        "wasted_prefetches": 2,
        "hit_rate": 2 / 5,
        "response_ms": 5_000 / 5,
        "response_p95_ms": 2_000,
        "response_p99_ms": 2_000,
        "hit_age_min": pytest.approx((69 + 8) / 2 / 60),
        "degradation": 0,
        "backend_qps": (3 + 3) / 4_000,
        "miss_qps": 3 / 4_000,
        "useful_share": 1 / 3,
        "accuracy": (1 / 3 + 2 / 3) / 2,
    }
    hours = count_hours(simulation)
    assert [hours[name].tolist() for name in COUNTS] == [[3, 2], [1, 1], [2, 0], [3, 0], [1, 0], [2, 0]]


@settings(max_examples=20)
@given(site=sites(), system=systems(), limits=rules())
def test_percentiles_are_within_a_bin_of_the_exact_ones(site, system, limits):
    simulation = Simulation(site, system).run_copy(STRATEGIES["age_temp"], limits)
    responses, found = 1_000 * simulation.state.answers["response"], overall(simulation)
    assume(len(responses))
    for percent in (95, 99):
        exact = np.percentile(responses, percent, method="inverted_cdf")
        assert found[f"response_p{percent}_ms"] == pytest.approx(exact, rel=0.006)


def test_an_hour_with_no_searches_has_no_rates():
    found = metrics(dict.fromkeys((*COUNTS, *SUMS), 0), 3_600, np.empty(0, int), np.empty(0, int))
    rates = ("hit_rate", "degradation", "useful_share", "accuracy")
    times = ("response_ms", "response_p95_ms", "response_p99_ms", "hit_age_min")
    assert found == dict.fromkeys((*rates, *times)) | {
        "wasted_prefetches": 0,
        "backend_qps": 0,
        "miss_qps": 0,
    }
