from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cachecast.studies.result.policies import belady, belady_bypass
from cachecast.studies.topics.policies.admission import Polluting, SingletonOracle, with_admission
from tests.sim.traces import capacities, make_trace
from tests.studies.policies import BUILT_IN, TOPICS
from tests.studies.topics.references import Sdc, topic_traces

POLLUTING = Polluting(min_requests=3, terms_below=5, characters_below=20)
RULES = (POLLUTING, SingletonOracle())


def admitted_requests(rule, trace):
    keys = trace.keys.tolist()
    if rule.name == "singleton_oracle":
        counts = Counter(keys)
        return [counts[key] > 1 for key in keys]
    counts = Counter(keys[: trace.history_end])
    shapes = zip(keys, trace.columns["term_count"], trace.columns["character_count"], strict=True)
    return [counts[key] >= 3 and terms < 5 and characters < 20 for key, terms, characters in shapes]


@pytest.mark.parametrize("rule", RULES)
@given(trace=topic_traces(), capacity=capacities())
def test_a_refused_request_misses_and_evicts_nothing(rule, trace, capacity):
    cache = Sdc(capacity)
    requests = zip(trace.keys.tolist(), admitted_requests(rule, trace), strict=True)
    expected = [is_admitted and cache.request(key) for key, is_admitted in requests]
    assert with_admission(BUILT_IN["lru"], rule).replay(trace, capacity).tolist() == expected


@pytest.mark.parametrize("rule", RULES)
@settings(max_examples=40)
@given(trace=topic_traces(), capacity=capacities(), data=st.data())
def test_any_policy_behind_a_rule_sees_only_the_admitted_requests(rule, trace, capacity, data):
    admitted = np.array(admitted_requests(rule, trace), bool)
    columns = {"topic": trace.columns["topic"][admitted]}
    shorter = make_trace(trace.keys[admitted], int(admitted[: trace.history_end].sum()), columns=columns)
    for policy in (BUILT_IN["sdc"], BUILT_IN["belady"], *TOPICS.values()):
        params = data.draw(st.sampled_from(policy.grid))
        hits = with_admission(policy, rule).replay(trace, capacity, **params)
        assert hits[admitted].tolist() == policy.replay(shorter, capacity, **params).tolist()
        assert not hits[~admitted].any()


@given(trace=topic_traces(), capacity=capacities())
def test_refusing_singletons_puts_belady_between_its_two_forms(trace, capacity):
    hits = with_admission(BUILT_IN["belady"], SingletonOracle()).replay(trace, capacity).sum()
    assert belady.replay(trace, capacity).sum() <= hits <= belady_bypass.replay(trace, capacity).sum()


def test_only_the_singleton_rule_makes_a_policy_an_oracle():
    behind = [with_admission(BUILT_IN["sdc"], rule) for rule in RULES]
    assert [(policy.name, policy.admission, policy.is_oracle) for policy in behind] == [
        ("sdc", "polluting", False),
        ("sdc", "singleton_oracle", True),
    ]
    assert with_admission(BUILT_IN["belady"], POLLUTING).is_oracle
