import pytest

from cachecast.context import Skip
from cachecast.studies.prefetch.settings import Prefetch
from cachecast.studies.prefetch.simulator.site import DAY, HOUR, Span
from cachecast.studies.prefetch.timeline import plan_timeline


def test_five_days_split_as_in_the_paper():
    timeline = plan_timeline(0, 4 * DAY + 90, 5 * DAY, Prefetch())
    assert timeline.activation == 3 * DAY + 90
    assert timeline.span == Span(DAY, 2 * DAY - 90, DAY - 90)
    assert f"{timeline.hour_start(1):%d %H:%M}" == "05 01:00"


def test_a_log_of_too_few_days_is_skipped_with_what_it_lacks():
    with pytest.raises(Skip, match=r"too few days. It has 63.0 hours before the test phase and needs 64.0"):
        plan_timeline(0, 63 * HOUR, 4 * DAY, Prefetch())
    assert plan_timeline(0, 63 * HOUR, 4 * DAY, Prefetch(ttl_hours=15)).activation == 39 * HOUR


def test_a_stray_date_far_ahead_is_named_and_not_simulated():
    with pytest.raises(Skip, match="stray date"):
        plan_timeline(0, 4 * DAY, 30_000 * DAY, Prefetch())
