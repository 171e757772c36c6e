from fractions import Fraction
from statistics import mean, pvariance

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.sim.traces import capacities, make_trace, traces
from tests.studies.policies import RESULT
from tests.studies.result import references


def most_recent(history, future):
    return list(dict.fromkeys(reversed(history)))


def most_frequent(history, future):
    return sorted(most_recent(history, future), key=history.count, reverse=True)


def theoretical(history, future):
    return sorted(sorted(set(future)), key=future.count, reverse=True)


def practical(history, future):
    return [key for key in theoretical(history, future) if key in history]


def ranked(rank, trace):
    keys = trace.keys.tolist()
    return rank(keys[: trace.history_end], keys[trace.history_end :])


@pytest.mark.parametrize(
    ("name", "rank"),
    [
        ("off_lru", most_recent),
        ("mfu", most_frequent),
        ("oracle_theoretical", theoretical),
        ("oracle_practical", practical),
    ],
)
@settings(max_examples=30)
@given(traces(), capacities())
def test_a_static_policy_holds_the_start_of_its_ranking(name, rank, trace, capacity):
    static = ranked(rank, trace)[:capacity]
    assert RESULT[name].replay(trace, capacity).tolist() == [key in static for key in trace.keys.tolist()]


@pytest.mark.parametrize(
    ("name", "rank", "dynamic"),
    [
        ("sdc", most_frequent, references.lru),
        ("sdc_belady", most_frequent, references.belady),
        ("sdc_practical_oracle", practical, references.lru),
    ],
)
@settings(max_examples=50)
@given(traces(), capacities(), st.data())
def test_the_dynamic_part_gets_the_other_requests_and_room(name, rank, dynamic, trace, capacity, data):
    params = data.draw(st.sampled_from(RESULT[name].grid))
    keys = trace.keys.tolist()
    static = ranked(rank, trace)[: round(capacity * params["static_share"])]
    answers = dynamic([key for key in keys if key not in static], capacity - len(static))
    expected = [key in static or next(answers) for key in keys]
    assert RESULT[name].replay(trace, capacity, **params).tolist() == expected


@settings(max_examples=40)
@given(traces(max_length=120), capacities(), st.integers(1, 6), st.data())
def test_qdev_ranks_by_deviation_over_mean(trace, capacity, frames, data):
    keys, end = trace.keys.tolist(), trace.history_end
    seconds = sorted(
        data.draw(st.lists(st.integers(10**9, 10**9 + 50), min_size=len(keys), max_size=len(keys)))
    )

    def squared_variation(key):
        counts = [Fraction(0)] * frames
        duration = seconds[end - 1] - seconds[0] or 1
        for other, second in zip(keys[:end], seconds, strict=False):
            if other == key:
                counts[min((second - seconds[0]) * frames // duration, frames - 1)] += 1
        return pvariance(counts) / mean(counts) ** 2

    static = sorted(ranked(most_frequent, trace), key=squared_variation)[:capacity]
    hits = RESULT["qdev"].replay(make_trace(keys, end, seconds), capacity, frames=frames)
    assert hits.tolist() == [key in static for key in keys]


def test_qdev_prefers_a_steady_key_to_a_burst_unless_there_is_one_frame():
    trace = make_trace("sbbbxyzs" + "sb", history_end=8)
    assert RESULT["qdev"].replay(trace, 1, frames=2)[8:].tolist() == [True, False]
    assert RESULT["qdev"].replay(trace, 1, frames=1)[8:].tolist() == [False, True]
