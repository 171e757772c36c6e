from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cachecast import replay_keys
from cachecast.pipeline.load_settings import load_settings
from cachecast.sim.freshness.rule import Rule
from cachecast.sim.freshness.serving import serve
from cachecast.studies.topics.policies.admission import SingletonOracle, with_admission
from tests.sim.traces import capacities, make_trace, over_days, traces
from tests.studies.policies import RESULT

DAY = 86_400
DAILY = RESULT["sdc_daily"]
# b takes a's place on the second night, though c is the one in the LRU part by then.
TURNOVER = make_trace("aa" + "bbbc" + "bb", 2, [0, 1, *range(DAY, DAY + 4), 2 * DAY + 600, 2 * DAY + 1200])
HALVES = {"static_share": 0.5, "half_life_days": 1}


def reference(trace, capacity, static_share, half_life_days, timezone):
    """Its hits, and the keys that it loads at night."""
    keys, seconds, start = trace.keys.tolist(), trace.seconds.tolist(), trace.history_end
    days = [datetime.fromtimestamp(second, ZoneInfo(timezone)).date() for second in seconds]

    def choose(now):
        counts = dict.fromkeys(reversed(keys[:now]), 0)
        for key, second in zip(keys[:now], seconds, strict=False):
            counts[key] += 0.5 ** ((seconds[now - 1] - second) / DAY / half_life_days)
        return sorted(counts, key=counts.get, reverse=True)[: round(capacity * static_share)]

    static, recent, hits, loaded = choose(start), [], [], []
    for now, key in enumerate(keys):
        if now > start and days[now] != days[now - 1]:
            held, static = {*static, *recent}, choose(now)
            loaded += set(static) - held
            recent = [other for other in recent if other not in static][: capacity - len(static)]
        hits.append(key in static or key in recent)
        if key not in static:
            recent = [key, *(other for other in recent if other != key)][: capacity - len(static)]
    return hits, sorted(loaded)


@settings(max_examples=120)
@given(
    st.builds(over_days, traces(200), st.integers(0, 99)),
    capacities(),
    st.sampled_from([0.0, 0.3, 0.8, 1.0]),
    st.sampled_from([0.25, 1, 16]),
    st.sampled_from(["UTC", "Europe/Berlin", "Asia/Kathmandu"]),
)
def test_hits_and_loads_agree_with_the_reference(trace, capacity, share, half_life, zone):
    hits, loads = DAILY.reloading(trace, capacity, share, half_life, zone)
    assert (hits.tolist(), sorted(loads.keys)) == reference(trace, capacity, share, half_life, zone)


@given(traces(), capacities())
def test_with_no_midnight_and_no_fading_it_is_sdc(trace, capacity):
    assert np.array_equal(
        DAILY.replay(trace, capacity, 0.6, np.inf), RESULT["sdc"].replay(trace, capacity, 0.6)
    )


def test_midnight_is_that_of_the_log():
    tokyo = DAILY.with_settings(load_settings(None, ["logs.timezone=Asia/Tokyo"]))
    assert {point.get("timezone") for point in tokyo.grid} == {"Asia/Tokyo"}


@pytest.mark.parametrize(
    ("rule", "last_hits"),
    [
        (Rule(), [True, True]),
        (Rule(ttl=900), [True, False]),
        (Rule(flush_every=900), [True, False]),
        (Rule(flush_every=500), [False, False]),
    ],
)
def test_a_load_is_a_warming_query_and_its_result_is_as_old_as_midnight(rule, last_hits):
    served = serve(DAILY, TURNOVER, 2, HALVES, rule)
    assert (served.hits[-2:].tolist(), served.warming_queries, served.loaded.tolist()) == (last_hits, 1, [1])


def test_loads_are_counted_behind_an_admission_rule():
    trace = make_trace("x" + "aa" + "bbbcc" + "b", 3, [0, 0, 1, *range(DAY, DAY + 5), 2 * DAY])
    assert serve(with_admission(DAILY, SingletonOracle()), trace, 2, HALVES, Rule()).loaded.tolist() == [2]


def test_it_follows_a_change_that_sdc_misses():
    keys, seconds = ["old"] * 50 + ["new"] * 50, np.arange(100) * DAY / 10
    daily, frozen = (
        replay_keys(keys, name, 1, history=50, seconds=seconds, params={"static_share": 1} | more).sum()
        for name, more in (("sdc_daily", {"half_life_days": 0.25}), ("sdc", {}))
    )
    assert (daily, frozen) == (40, 0)
