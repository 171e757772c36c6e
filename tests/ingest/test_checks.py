from dataclasses import replace

import pytest

from cachecast.ingest.checks import Profile, check

START = 492_000
OFFICE_HOURS = {START + 24 * day + hour: 100 for day in range(10) for hour in range(9)}
HEALTHY = Profile(9000, 0, 3, [("a", 500), ("b", 260)], [40, 38], OFFICE_HOURS)


def test_a_power_law_and_quiet_nights_are_no_findings():
    assert check(HEALTHY) == []


@pytest.mark.parametrize(
    ("change", "name", "words"),
    [
        ({"duplicates": 90}, "duplicates", "90 searches (1.00%)"),
        ({"top_queries": [("*:*", 1800), ("b", 260)]}, "dominant_query", '"*:*", is 20.0%'),
        ({"top_users": [900, 38]}, "dominant_user", "10.0%"),
        (
            {"by_hour": OFFICE_HOURS | {0: 7}},
            "stray_times",
            "7 searches have stray times, such as 1970-01-01",
        ),
        (
            {"by_hour": {hour: 100 for hour in OFFICE_HOURS if (hour - START) // 24 != 4}},
            "gaps",
            "longest 39 h",
        ),
        ({"at_midnight": 9000}, "dates_only", "no times"),
    ],
)
def test_each_fault_is_found_alone(change, name, words):
    (finding,) = check(replace(HEALTHY, **change))
    assert finding.check == name
    assert words in finding.message
