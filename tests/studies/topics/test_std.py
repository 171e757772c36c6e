from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cachecast.studies.result.policies import lru, sdc
from cachecast.studies.topics.gains import miss_distances
from cachecast.studies.topics.policies import CONTROLS, TOPIC_CACHES, std
from cachecast.studies.topics.policies.grouping import ShuffledTopics, by_topic
from cachecast.studies.topics.policies.sections import section_sizes
from tests.sim.traces import capacities, make_trace, skewed_keys
from tests.studies.policies import TOPICS
from tests.studies.topics import references
from tests.studies.topics.references import topic_traces


def test_the_papers_stream_scores_nothing_under_lru_and_two_hits_under_std():
    stream = "abcadeafg"
    topics = np.array([0 if query == "a" else -1 for query in stream])
    trace = make_trace(stream, history_end=1, columns={"topic": topics})
    assert not lru.replay(trace, 2).any()
    assert np.flatnonzero(std.lru_variable(trace, 2, static_share=0, topic_share=0.5)).tolist() == [3, 6]


def test_the_papers_five_entries_split_three_and_two():
    assert section_sizes(5, np.array([6, 3])).tolist() == [3, 2]


@given(st.integers(0, 200), st.lists(st.integers(0, 50), min_size=1, max_size=30).filter(any))
def test_sections_take_the_nearest_size_unless_that_overfills_the_cache(entries, weights):
    sizes = section_sizes(entries, np.array(weights))
    nearest = np.array([(2 * entries * weight + sum(weights)) // (2 * sum(weights)) for weight in weights])
    assert sizes.sum() == min(entries, nearest.sum())
    assert set(nearest - sizes) <= {0, 1}
    assert np.abs(sizes - entries * np.array(weights) / sum(weights)).max() < 1


@pytest.mark.parametrize("name", TOPIC_CACHES)
@given(trace=topic_traces(), capacity=capacities(), data=st.data())
def test_each_configuration_matches_its_reference(name, trace, capacity, data):
    params = data.draw(st.sampled_from(TOPICS[name].grid))
    expected = references.std(name, trace, capacity, **params)
    assert TOPICS[name].replay(trace, capacity, **params).tolist() == expected


@given(trace=topic_traces(), capacity=capacities(), tenths=st.integers(0, 10))
def test_with_no_topic_share_std_is_sdc(trace, capacity, tenths):
    expected = sdc.replay(trace, capacity, tenths / 10).tolist()
    for policy in TOPICS.values():
        if policy.name != "topic_sdc":
            params = {**policy.grid[1], "static_share": tenths / 10, "topic_share": 0}
            assert policy.replay(trace, capacity, **params).tolist() == expected


@given(trace=topic_traces(), capacity=capacities(), data=st.data())
def test_the_controls_are_c2_on_other_topics(trace, capacity, data):
    params = data.draw(st.sampled_from(TOPICS["std_sdc_c2"].grid))
    topics = (np.minimum(trace.columns["topic"], 0), ShuffledTopics(0)(trace).of_request - 1)
    for name, column in zip(CONTROLS, topics, strict=True):
        expected = references.std("std_sdc_c2", replace(trace, columns={"topic": column}), capacity, **params)
        assert TOPICS[name].replay(trace, capacity, **params).tolist() == expected


def test_shuffling_moves_queries_but_keeps_popularity_and_who_has_a_topic():
    keys = np.array(skewed_keys(0, 5000, 2000))
    trace = make_trace(keys, 3000, columns={"topic": keys % 9 - 1})
    true, shuffled = by_topic(trace), ShuffledTopics(0)(trace)
    assert shuffled.popularity.tolist() == true.popularity.tolist()
    assert np.array_equal(shuffled.of_request > 0, true.of_request > 0)
    assert np.mean(shuffled.of_rank == true.of_rank) < 0.3


@settings(max_examples=40)
@given(trace=topic_traces(), capacity=capacities(), data=st.data())
def test_later_requests_change_no_earlier_hit(trace, capacity, data):
    cut = data.draw(st.integers(trace.history_end, len(trace.keys)))
    columns = {"topic": trace.columns["topic"][:cut]}
    start = make_trace(trace.keys[:cut].tolist(), trace.history_end, columns=columns)
    for policy in TOPICS.values():
        params = data.draw(st.sampled_from(policy.grid))
        whole = policy.replay(trace, capacity, **params)
        assert policy.replay(start, capacity, **params).tolist() == whole[:cut].tolist()


def test_miss_distance_counts_the_searches_between_measured_misses():
    trace = make_trace("aabcadeaafg", history_end=1)
    hits = np.arange(11) == 8
    assert miss_distances(trace, hits).tolist() == [-1, -1, -1, 2, -1, -1, 2, -1, -1, -1]


def test_miss_distance_in_a_shard_counts_the_other_shards_searches():
    shard = replace(make_trace("aa"), seq=np.array([3, 10]))
    assert miss_distances(shard, np.zeros(2, bool)).tolist() == [-1, 6]
