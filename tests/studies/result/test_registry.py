"""What must hold for every policy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cachecast.errors import InputError
from cachecast.studies.result.policies import belady_bypass, infinite, oracle_practical
from tests.sim.traces import HUGE, capacities, make_trace, skewed_keys, traces
from tests.studies.policies import RESULT


def each(*kinds):
    chosen = [policy for policy in RESULT.values() if not kinds or policy.kind in kinds]
    return pytest.mark.parametrize("policy", chosen, ids=lambda policy: policy.name)


def test_the_released_policies_keep_their_names_kinds_and_order():
    released = {
        "dynamic": ["lru", "fifo", "lfu", "slru", "sieve", "s3fifo", "arc", "wtinylfu"],
        "static": ["off_lru", "mfu", "qdev"],
        "static-dynamic": ["sdc"],
        "oracle": [
            "belady",
            "belady_bypass",
            "infinite",
            "oracle_theoretical",
            "oracle_practical",
            "sdc_belady",
            "sdc_practical_oracle",
        ],
    }
    for kind, names in released.items():
        assert [name for name in RESULT if name in names and RESULT[name].kind == kind] == names


@each()
def test_an_empty_shard_has_no_hits(policy):
    for params in policy.grid:
        hits = policy.replay(make_trace([]), 5, **params)
        assert (hits.shape, hits.dtype) == ((0,), np.bool_)


@each()
def test_replays_of_one_trace_do_not_affect_each_other(policy):
    keys = skewed_keys(0, 500, 200)
    shared = make_trace(keys, history_end=300)
    for capacity in (30, 0, HUGE, 1, 7):
        for params in policy.grid:
            alone = policy.replay(make_trace(keys, history_end=300), capacity, **params)
            assert np.array_equal(policy.replay(shared, capacity, **params), alone)


@pytest.mark.parametrize(
    ("name", "parameter", "value"),
    [
        ("sdc", "static_share", 1.1),
        ("sdc", "static_share", -0.1),
        ("slru", "protected_share", 1),
        ("slru", "segments", 1),
        ("qdev", "frames", 0),
    ],
)
def test_a_parameter_out_of_range_is_refused(name, parameter, value):
    policy = RESULT[name]
    with pytest.raises(InputError, match=f"{parameter} is {value}; use"):
        policy.replay(make_trace("abab", 2), 4, **{parameter: value})


@each("dynamic", "static", "static-dynamic")
@settings(max_examples=20)
@given(traces(), capacities(), st.data())
def test_rewriting_the_end_changes_no_earlier_hit(policy, trace, capacity, data):
    params = data.draw(st.sampled_from(policy.grid))
    cut = data.draw(st.integers(trace.history_end, len(trace.keys)))
    ending = data.draw(st.sampled_from([[], [0] * 50, list(range(1000))]))
    rewritten = make_trace(trace.keys[:cut].tolist() + ending, trace.history_end)
    before = policy.replay(trace, capacity, **params)
    assert np.array_equal(policy.replay(rewritten, capacity, **params)[:cut], before[:cut])


@each("dynamic")
@settings(max_examples=10)
@given(traces(), capacities())
def test_a_dynamic_policy_is_bounded_by_the_oracles(policy, trace, capacity):
    assert policy.replay(trace, capacity).sum() <= belady_bypass.replay(trace, capacity).sum()
    assert np.array_equal(policy.replay(trace, trace.key_count), infinite.replay(trace, 0))


@each("static")
@settings(max_examples=10)
@given(traces(), capacities())
def test_a_static_policy_is_bounded_by_the_practical_oracle(policy, trace, capacity):
    measured = slice(trace.history_end, None)
    bound = oracle_practical.replay(trace, capacity)[measured].sum()
    assert policy.replay(trace, capacity)[measured].sum() <= bound
