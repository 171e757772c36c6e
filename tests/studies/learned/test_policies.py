import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cachecast.pipeline.settings import RunSettings
from cachecast.sim import configurations
from cachecast.studies.learned.policies import hazard, hybrids, mldc, mlsc
from cachecast.studies.learned.replay_stage import hazard_fallbacks
from cachecast.studies.result.policies import lru
from cachecast.studies.result.saved_hits import scored_requests
from tests.report.runs import cache
from tests.sim.traces import capacities, make_trace, over_days, skewed_keys, traces, with_costs
from tests.studies.learned import references
from tests.studies.policies import BUILT_IN, LEARNED

few = settings(max_examples=50)
segment_sizes = st.sampled_from([0.01, 0.5, 1.0, 4.0, 1e6])
weights = st.sampled_from([0.0, 4.0])
shares = st.sampled_from([0.0, 0.3, 0.8, 1.0])
estimates = st.sampled_from(["next_arrival", "count", "latest", "mean"])


def with_scores(trace, seed):
    """Random scores, and the gaps in `seq` that a shard has."""
    random, length = np.random.default_rng(seed), len(trace.keys)
    columns = {
        "singleton_probability": random.random(length, np.float32),
        "log_iat_next": random.random(length, np.float32) * 6,
        "hazard_worth": random.choice(np.array([-128, -3, 0, 1, 127], np.int8), (length, 9)),
        "static_iat_next": random.random(length, np.float32) * 900,
        "static_count": random.random(length, np.float32) * 9,
    }
    scored = replace(trace, seq=np.cumsum(random.geometric(0.4, length)), columns=columns)
    return with_costs(over_days(scored, seed), seed)


scored_traces = st.builds(with_scores, traces(max_length=150), st.integers(0, 1000))


def segment_length(capacity, size):
    return max(1, round(capacity * size))


@few
@given(scored_traces, capacities(), segment_sizes, weights)
def test_mldc_equals_the_reference(trace, capacity, size, weight):
    expected = references.mldc(
        trace, capacity, segment_length(capacity, size), references.log_gaps(trace, weight)
    )
    assert mldc.replay(trace, capacity, size, weight).tolist() == expected


@few
@given(scored_traces, capacities(), segment_sizes, shares)
def test_mldc_admission_equals_the_reference(trace, capacity, size, threshold):
    refused = set(np.flatnonzero(trace.columns["singleton_probability"] > threshold))
    gaps = references.log_gaps(trace, 0)
    expected = references.mldc(trace, capacity, segment_length(capacity, size), gaps, refused=refused)
    assert mldc.replay_with_admission(trace, capacity, size, threshold).tolist() == expected


@few
@given(scored_traces, capacities())
def test_segments_of_one_request_make_mldc_an_lru(trace, capacity):
    assert mldc.replay(trace, capacity, 1e-15, 4.0).tolist() == lru.replay(trace, capacity).tolist()


def test_mldc_compares_arrivals_and_not_gaps():
    # a is due at 10 and b at 13, though b's gap is the shorter.
    gaps = np.log(np.array([10, 1, 1, 1, 1, 8, 1, 1], np.float32))
    columns = {"log_iat_next": gaps, "singleton_probability": np.zeros(8, np.float32)}
    assert mldc.replay(make_trace("axxxxbca", columns=columns), 3, 100, 0)[-1]


@few
@given(scored_traces, capacities(), estimates, weights)
def test_mlsc_equals_the_reference(trace, capacity, estimate, weight):
    static = references.mlsc_set(trace, capacity, estimate, references.log_gaps(trace, weight))
    assert mlsc.replay(trace, capacity, estimate, weight).tolist() == [key in static for key in trace.keys]


@few
@given(scored_traces, capacities(), shares, segment_sizes, estimates)
def test_hybrids_equal_the_reference(trace, capacity, share, size, estimate):
    gaps, length = references.log_gaps(trace, 4.0), segment_length(capacity, size)
    learned = references.mlsc_set(trace, round(capacity * share), estimate, gaps)
    frequent = references.frequent_set(trace, round(capacity * share))
    rest = capacity - len(learned)

    expected = references.lru_behind(trace, rest, learned)
    assert hybrids.sml_lru(trace, capacity, share, estimate, 4.0).tolist() == expected
    expected = references.mldc(trace, rest, length, gaps, frequent)
    assert hybrids.off_lru_mldc(trace, capacity, share, size, 4.0).tolist() == expected
    expected = references.mldc(trace, rest, length, gaps, learned)
    assert hybrids.mlsdc(trace, capacity, share, size, estimate, 4.0).tolist() == expected


@few
@given(scored_traces, capacities(), st.booleans())
def test_hazard_equals_the_reference(trace, capacity, nightly):
    hits, loads = hazard.reloading(trace, capacity, nightly)
    assert (hits.tolist(), loads.keys.tolist()) == references.hazard(trace, capacity, nightly)


@few
@given(scored_traces, capacities())
def test_hazard_cost_equals_the_reference(trace, capacity):
    assert (
        hazard.replay_by_cost(trace, capacity).tolist() == references.hazard(trace, capacity, by_cost=True)[0]
    )


def test_the_nightly_job_puts_back_a_query_that_is_due_again():
    levels = np.zeros((7, 3), np.int8)
    levels[0] = [-9, 50, 50]
    trace = make_trace("a" + "bbbb" + "ba", 1, [0, 1, 2, 3, 4, 86_400, 86_401], {"hazard_worth": levels})
    assert [hazard.reloading(trace, 1, nightly)[0][-1] for nightly in (False, True)] == [False, True]


def test_hazard_must_beat_the_best_policy_with_no_model_at_each_size_or_else_any_sdc():
    daily = {"static_share": 0.5, "half_life_days": 4}
    rows = [
        cache("sdc", 100, 0.3, 0.9, params={"static_share": 0.5}),
        cache("s3fifo", 100, 0.4, 0.1),
        cache("belady", 100, 0.9, 0.9),
        cache("mine", 200, 0.8, 0.8),
        cache("sdc_daily", 200, 0.5, 0.5, params=daily),
    ]
    recorded = [point.params_json for point in configurations(hazard_fallbacks(rows, RunSettings()), [1])]
    assert list(map(json.loads, recorded)) == [{"fallback": "s3fifo"}, {"fallback": "sdc_daily", **daily}]
    (alone,) = hazard_fallbacks([], RunSettings())
    assert (alone.name, alone.fallback, alone.grid) == ("hazard", "sdc", BUILT_IN["sdc"].grid)


def test_the_default_static_sets_follow_their_predictions_and_not_past_frequency():
    # The scores of mldc are constant, but for a first search being a likely singleton.
    columns = {
        "log_iat_next": np.ones(6),
        "singleton_probability": np.array([0.9, 0, 0, 0.9, 0, 0]),
        "static_iat_next": np.array([9.0, 9, 9, 2, 0, 0]),
        "static_count": np.array([1.0, 1, 1, 5, 0, 0]),
    }
    trace = make_trace("aaab" + "ab", 4, columns=columns)
    for params in LEARNED["mlsc"].grid:
        assert mlsc.replay(trace, 1, **params)[4:].tolist() == [False, True]


@pytest.mark.parametrize("policy", LEARNED.values(), ids=lambda policy: policy.name)
def test_no_hit_depends_on_later_requests_or_their_scores(policy):
    keys, cut = skewed_keys(2, 400, 60), 300
    first = with_scores(make_trace(keys, 200), 1)
    other = with_scores(make_trace(keys[:cut] + skewed_keys(3, 100, 90), 200), 2)
    columns = {
        name: np.concatenate([first.columns[name][:cut], other.columns[name][cut:]]) for name in policy.reads
    }
    second = replace(other, seq=first.seq, seconds=first.seconds, columns=columns)
    for params in policy.grid:
        hits = policy.replay(first, 12, **params)[:cut]
        assert hits.tolist() == policy.replay(second, 12, **params)[:cut].tolist()


@pytest.mark.parametrize(
    ("policy", "params", "expected"),
    [
        ("lru", {}, 0),
        ("mlsc", {}, 0),
        ("sml_lru", {"static_share": 0.5}, 0),
        ("mldc", {}, 5),
        ("hazard", {}, 5),
        ("off_lru_mldc", {"static_share": 0.5}, 3),
        ("off_lru_mldc", {"static_share": 1.0}, 0),
        ("mlsdc", {"static_share": 0.5, "estimate": "latest", "singleton_weight": 0}, 4),
    ],
)
def test_only_requests_that_reach_a_learned_dynamic_part_are_scored(policy, params, expected):
    columns = {"log_iat_next": np.arange(7.0), "singleton_probability": np.zeros(7)}
    assert (
        scored_requests(BUILT_IN[policy], make_trace("ab" + "abbcd", 2, columns=columns), 2, params)
        == expected
    )


def test_a_users_policy_does_not_make_the_built_in_of_its_name_a_fallback():
    rows = [cache("gdsf", 100, 0.9, 0.9, is_own=True), cache("s3fifo", 100, 0.4, 0.4)]
    assert [policy.fallback for policy in hazard_fallbacks(rows, RunSettings())] == ["s3fifo"]
