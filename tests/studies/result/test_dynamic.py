from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cachecast.studies.result.policies import belady, belady_bypass
from tests.sim.traces import capacities, make_trace, traces, with_costs
from tests.studies.policies import RESULT
from tests.studies.result import references

WITH_REFERENCE = [policy for policy in RESULT.values() if hasattr(references, policy.name)]


@pytest.mark.parametrize("policy", WITH_REFERENCE, ids=lambda policy: policy.name)
@settings(max_examples=80)
@given(traces(), capacities(), st.data())
def test_every_hit_agrees_with_the_reference(policy, trace, capacity, data):
    params = data.draw(st.sampled_from(policy.grid))
    expected = getattr(references, policy.name)(trace.keys.tolist(), capacity, **params)
    assert policy.replay(trace, capacity, **params).tolist() == list(expected)


@given(traces(), capacities(), st.integers(0, 99))
def test_gdsf_agrees_with_the_reference_where_costs_differ(trace, capacity, seed):
    trace = with_costs(trace, seed)
    expected = references.gdsf(trace.keys.tolist(), capacity, trace.columns["cost_ms"].tolist())
    assert RESULT["gdsf"].replay(trace, capacity).tolist() == list(expected)


def most_hits_possible(keys, capacity, may_bypass):
    @cache
    def search(now, held):
        if now == len(keys):
            return 0
        key = keys[now]
        grown = held | {key}
        if len(grown) <= capacity:
            return (key in held) + search(now + 1, grown)
        return max(search(now + 1, grown - {victim}) for victim in (grown if may_bypass else held))

    return search(0, frozenset())


@given(st.lists(st.integers(0, 5), min_size=8, max_size=30), st.integers(1, 4))
def test_belady_equals_an_exhaustive_search(keys, capacity):
    trace = make_trace(keys)
    assert belady.replay(trace, capacity).sum() == most_hits_possible(keys, capacity, may_bypass=False)
    assert belady_bypass.replay(trace, capacity).sum() == most_hits_possible(keys, capacity, may_bypass=True)
