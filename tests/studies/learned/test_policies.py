from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cachecast.config.settings import Settings
from cachecast.studies.learned.policies import hazard, hybrids, mldc, mlsc
from cachecast.studies.learned.settings import Learned
from cachecast.studies.result.policies import lru, sdc
from cachecast.studies.result.saved_hits import scored_requests
from tests.sim.traces import capacities, make_trace, skewed_keys, traces
from tests.studies.learned import references
from tests.studies.policies import BUILT_IN, LEARNED

few = settings(max_examples=50)
segment_sizes = st.sampled_from([0.01, 0.5, 1.0, 4.0, 1e6])
weights = st.sampled_from([0.0, 4.0])
shares = st.sampled_from([0.0, 0.3, 0.8, 1.0])
estimates = st.sampled_from(["latest", "mean"])


def with_scores(trace, seed):
    """Random scores, and the gaps in `seq` that a shard has."""
    random, length = np.random.default_rng(seed), len(trace.keys)
    columns = {
        "singleton_probability": random.random(length, np.float32),
        "log_iat_next": random.random(length, np.float32) * 6,
        "hazard_worth": random.choice(np.array([-128, -3, 0, 1, 127], np.int8), (length, 9)),
    }
    return replace(trace, seq=np.cumsum(random.geometric(0.4, length)), columns=columns)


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
    recent = references.off_lru_set(trace, round(capacity * share))
    rest = capacity - len(learned)

    expected = references.lru_behind(trace, rest, learned)
    assert hybrids.sml_lru(trace, capacity, share, estimate, 4.0).tolist() == expected
    expected = references.mldc(trace, rest, length, gaps, recent)
    assert hybrids.off_lru_mldc(trace, capacity, share, size, 4.0).tolist() == expected
    expected = references.mldc(trace, rest, length, gaps, learned)
    assert hybrids.mlsdc(trace, capacity, share, size, estimate, 4.0).tolist() == expected


@few
@given(scored_traces, capacities())
def test_hazard_equals_the_reference(trace, capacity):
    assert hazard.replay(trace, capacity).tolist() == references.hazard(trace, capacity)


def test_the_guard_offers_hazard_every_tuning_of_sdc_and_can_be_turned_off():
    trace = with_scores(make_trace(skewed_keys(1, 400, 80), 200), 1)
    model, *guards = LEARNED["hazard"].grid
    assert model == {}
    assert [hazard.replay(trace, 10, **params).tolist() for params in guards] == [
        sdc.replay(trace, 10, **params).tolist() for params in BUILT_IN["sdc"].grid
    ]
    assert BUILT_IN["hazard"].under(Settings(learned=Learned(hazard_guard=False))).grid == ({},)


@pytest.mark.parametrize("policy", LEARNED.values(), ids=lambda policy: policy.name)
def test_no_hit_depends_on_later_requests_or_their_scores(policy):
    keys, cut = skewed_keys(2, 400, 60), 300
    first = with_scores(make_trace(keys, 200), 1)
    other = with_scores(make_trace(keys[:cut] + skewed_keys(3, 100, 90), 200), 2)
    columns = {
        name: np.concatenate([first.columns[name][:cut], other.columns[name][cut:]]) for name in policy.needs
    }
    second = replace(other, seq=first.seq, columns=columns)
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
        ("hazard", {"fallback": "sdc"}, 0),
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
