import pytest

from cachecast.studies.prefetch.simulator.site import DAY
from cachecast.studies.prefetch.simulator.sizing import backend_traffic, load_by_hour, peak_work
from tests.studies.prefetch.scenarios import SYSTEM, make_site


def test_the_peak_is_of_first_searches_in_the_last_day_before_the_measured_period():
    work = {"old": 500, "a": 6, "b": 12, "c": 15, "measured": 900}
    searches = [(-3 * DAY, "old"), (-500, "a"), (-480, "old"), (-450, "b"), (-430, "c"), (5, "measured")]
    site = make_site(searches, work, end=DAY)
    assert peak_work(site, 3 * DAY, 60.0) == (12 + 15) / 60
    assert peak_work(site, 3 * DAY, 100.0) == (6 + 12 + 15) / 100
    assert peak_work(site, 20 * DAY, 60.0) == 500 / 60


def test_a_log_with_no_new_queries_is_sized_for_one():
    site = make_site([(-3 * DAY, "a"), (-9, "a"), (5, "a")], {"a": 30}, end=DAY)
    assert peak_work(site, 3 * DAY, 60.0) == 0.5


def test_traffic_and_overflow_under_a_ttl():
    searches = [(-50, "a"), (50, "a"), (51, "a"), (55, "b"), (3_650, "b"), (3_651, "b")]
    site = make_site(searches, {"a": 100, "b": 50}, end=4_000)
    load = load_by_hour(site, backend_traffic(site, 100.0), SYSTEM._replace(nodes=2.0), 60.0)
    assert {name: values.tolist() for name, values in load.items()} == {
        "requests": [3, 2],
        "misses": [2, 1],
        "expired": [1, 1],
        "service_seconds": [75, 25],
        "overflow_seconds": [pytest.approx(15), 0],
        "capacity_seconds": [3_600, 400],
    }
