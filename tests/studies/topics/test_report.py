import pytest

from cachecast.studies.topics.report import topic_charts, topic_tables

RATES = {"sdc": 0.40, "std_one_topic": 0.43, "std_shuffled_topics": 0.41, "std_sdc_c2": 0.42}


def gains(capacity, deviation):
    shared = {"admission": "none", "capacity": capacity, "shuffle_deviation": deviation}
    return [shared | {"policy": policy, "hit_rate": rate} for policy, rate in RATES.items()]


def test_the_gain_is_split_by_the_controls_and_set_against_luck():
    splits = topic_tables.split_gains(gains(10, 0.001) + gains(20, 0.005))
    assert topic_tables.gain_sources(splits).rows[0] == ["10", "+2.00", "+3.00", "-2.00", "+1.00", "±0.28"]
    (verdict,) = topic_tables.verdict(splits)
    assert "+1.00 from the topics themselves" in verdict
    assert "at 1 of 2 capacities" in verdict


def test_nothing_is_said_of_a_gain_without_both_controls():
    splits = topic_tables.split_gains(gains(10, 0.001)[::2])
    assert (list(topic_tables.verdict(splits)), topic_tables.gain_sources(splits).rows) == ([], [])


def test_miss_distances_are_pooled_by_their_number():
    counted = [("sdc", 0, 1, 100), ("sdc", None, 3, 20), ("std_sdc_c2", 0, 1, 5), ("std_sdc_c2", 1, 2, 9)]
    names = ("policy", "topic", "repeated_misses", "average_miss_distance")
    rows = [dict(zip(names, row, strict=True), capacity=10) for row in counted]
    assert [line.y for line in topic_charts.miss_distances(rows, 10).series] == [
        [9, 5],
        pytest.approx([40, 40]),
    ]
