from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cachecast.config.engine import Engine
from cachecast.sim.freshness.rule import Rule
from cachecast.sim.freshness.serving import serve
from cachecast.studies.result.policies import mfu
from tests.sim.freshness import references
from tests.sim.traces import HUGE, capacities, make_trace, skewed_keys, traces
from tests.studies.policies import BUILT_IN, RESULT

DYNAMIC = [policy for policy in RESULT.values() if policy.kind == "dynamic"]
AUTOWARM = st.sampled_from([0, "100%", "50%", "90%"]) | st.integers(1, 12)


@st.composite
def timed_traces(draw, max_length=400):
    """Bursts within a second, and silences that span several flushes."""
    trace = draw(traces(max_length))
    random = np.random.default_rng(draw(st.integers(0, 99)))
    gaps = random.choice([0, 1, 2, 25], len(trace.keys), p=[0.6, 0.3, 0.08, 0.02])
    return replace(trace, seconds=1_773_209_351.0 + np.cumsum(gaps))


@st.composite
def rules(draw, autowarm=AUTOWARM, ttl=st.none() | st.integers(1, 40)):  # noqa: B008
    flush_every = draw(st.sampled_from([None, 1, 7, 30, 100]))
    return {"ttl": draw(ttl), "flush_every": flush_every, "autowarm": draw(autowarm) if flush_every else 0}


def served(policy, trace, capacity, rule, params=None):
    given = {name: value if name == "autowarm" else f"{value}s" for name, value in rule.items() if value}
    hits, warming_queries, _ = serve(policy, trace, capacity, params or {}, Rule.of(Engine(**given)))
    return hits.tolist(), warming_queries


@given(timed_traces(), capacities(), rules())
def test_lru_and_the_ceiling_agree_with_the_reference(trace, capacity, rule):
    assert served(BUILT_IN["lru"], trace, capacity, rule) == references.run(
        references.Lru(capacity), trace, **rule
    )
    assert served(BUILT_IN["infinite"], trace, capacity, rule) == references.run(
        references.Lru(HUGE), trace, **rule
    )


@given(timed_traces(), st.integers(0, 40), rules())
def test_wtinylfu_agrees_with_the_reference(trace, capacity, rule):
    expected = references.run(references.Caffeine(capacity), trace, **rule)
    assert served(BUILT_IN["wtinylfu"], trace, capacity, rule) == expected


def test_wtinylfu_agrees_where_the_window_has_several_entries():
    trace = make_trace(skewed_keys(0, 4000, 20_000), seconds=np.arange(4000) // 10)
    rule = {"flush_every": 70, "autowarm": 150}
    assert served(BUILT_IN["wtinylfu"], trace, 210, rule) == references.run(
        references.Caffeine(210), trace, **rule
    )


@pytest.mark.parametrize(
    "policy", [p for p in DYNAMIC if p.name != "wtinylfu"], ids=lambda policy: policy.name
)
@settings(max_examples=25)
@given(timed_traces(120), capacities(), rules(), st.data())
def test_other_dynamic_policies_start_anew_at_each_flush(policy, trace, capacity, rule, data):
    params = data.draw(st.sampled_from(policy.grid))
    expected = references.run(references.Restarted(capacity, policy.name, params), trace, **rule)
    assert served(policy, trace, capacity, rule, params) == expected


@settings(max_examples=40)
@given(timed_traces(), capacities(), st.sampled_from([7, 30, 100]))
def test_belady_bounds_the_dynamic_policies_that_are_not_warmed(trace, capacity, flush_every):
    rule = {"flush_every": flush_every}
    bound = sum(served(BUILT_IN["belady_bypass"], trace, capacity, rule)[0])
    admitting = sum(served(BUILT_IN["belady"], trace, capacity, rule)[0])
    for policy in DYNAMIC:
        assert sum(served(policy, trace, capacity, rule)[0]) <= (
            bound if policy.name == "gdsf" else admitting
        )


@settings(max_examples=50)
@given(timed_traces(), capacities(), rules())
def test_a_policy_that_keeps_its_keys_loses_what_lru_would(trace, capacity, rule):
    assert served(BUILT_IN["sdc"], trace, capacity, rule, {"static_share": 0}) == served(
        BUILT_IN["lru"], trace, capacity, rule
    )


@given(timed_traces(), capacities(), rules(st.just(0) | st.integers(1, 12), ttl=st.none()))
def test_a_static_set_is_exact_with_no_warming_and_never_overstated_with_some(trace, capacity, rule):
    static = references.Static(set(mfu.by_frequency(trace)[:capacity].tolist()))
    expected = np.array(references.run(static, trace, **rule)[0][trace.history_end :], bool)
    hits = np.array(served(BUILT_IN["mfu"], trace, capacity, rule)[0][trace.history_end :], bool)
    assert (hits <= expected).all() if rule["autowarm"] else (hits == expected).all()


def test_a_static_result_expires_and_is_computed_again():
    trace = make_trace("aaaaa", history_end=1, seconds=[0, 9, 10, 19, 25])
    assert served(BUILT_IN["mfu"], trace, 1, {"ttl": 10})[0][1:] == [True, False, True, False]
    assert (
        served(BUILT_IN["mfu"], trace, 1, {"ttl": 10, "flush_every": 8, "autowarm": 1})[0][1:] == [True] * 4
    )


@pytest.mark.parametrize("policy", DYNAMIC, ids=lambda policy: policy.name)
@settings(max_examples=10)
@given(timed_traces(), st.integers(0, 40), rules())
def test_no_hit_depends_on_later_requests(policy, trace, capacity, rule):
    half = len(trace.keys) // 2
    start = make_trace(trace.keys[:half].tolist(), seconds=trace.seconds[:half])
    assert served(policy, start, capacity, rule)[0] == served(policy, trace, capacity, rule)[0][:half]
