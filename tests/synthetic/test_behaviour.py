from collections import Counter
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from benchmarks.synthetic_fit import log_statistics, repeat_statistics
from cachecast.synthetic.log import write_log
from cachecast.synthetic.spelling import spell
from cachecast.synthetic.vocabulary import TOPICS, collocate, implied, word_at


def spelled(words):
    return spell(np.array(words), np.arange(len(words) + 1)).to_pylist()


def partners(relation):
    words = [word_at(topic, rank) for topic in range(TOPICS) for rank in range(100)]
    return dict(zip(spelled(words), spelled([relation(word) for word in words]), strict=True))


def test_every_word_has_its_own_spelling():
    words = [*range(30_000), *range(1_030_000, 1_040_000), 66_000_000]
    assert len(set(spelled(words))) == len(words)


def test_the_statistics_of_a_trace_worked_by_hand():
    figures = repeat_statistics(np.array([0, 1, 0, 2, 3, 0, 4, 1, 5, 5]))
    assert figures["Distinct queries / searches"] == 0.6
    assert figures["Seen once / distinct queries"] == 0.5
    assert figures["Infinite-cache ceiling, last 30%"] == 2 / 3
    assert figures["Gap between repeats, 50%"] == 2.5


def test_repeat_statistics_stay_near_the_aol_samples(public_data, tmp_path):
    sample = public_data / "aol-sample.parquet"
    write_log(tmp_path / "log.parquet", pq.read_metadata(sample).num_rows)
    modelled = log_statistics(tmp_path / "log.parquet")
    for name, real in log_statistics(sample).items():
        assert modelled[name] == pytest.approx(real, rel=0.25 if name.startswith("Gap") else 0.1), name


def test_a_few_queries_are_popular_and_most_are_seen_once(log):
    counts = log["query"].value_counts()
    assert (counts == 1).mean() > 0.5
    assert counts.iloc[0] > 5 * counts.iloc[20] > 25 * counts.iloc[500]


def test_volume_follows_the_day(log):
    hourly = log["timestamp"].dt.hour.value_counts()
    assert 11 <= hourly.idxmax() <= 16
    assert 4 < hourly.max() / hourly.min() < 6


def test_topics_have_their_own_hours(log):
    shares = pd.crosstab(log["timestamp"].dt.hour // 4, log["planted_topic"], normalize="index")
    assert (shares.max() / shares.min()).median() > 2
    assert shares.idxmax().nunique() == 6


def test_bursts_bring_many_users_to_one_query_within_hours(log):
    queries = log.groupby("query")
    crowded = log[queries["user_id"].transform("nunique") >= 15].groupby("query")["timestamp"]
    spans = crowded.quantile(0.9) - crowded.quantile(0.1)
    assert (spans < pd.Timedelta(hours=12)).sum() >= 10


def test_users_come_back_to_their_own_queries_hours_later(log):
    private = log[log.groupby("query")["user_id"].transform("nunique") == 1]
    gaps = private.groupby("query")["timestamp"].diff()
    assert (gaps > pd.Timedelta(hours=3)).sum() > 0.02 * len(log)


def test_words_are_often_followed_by_their_collocate(log):
    expected = partners(collocate)
    pairs = (pair for query in log["query"] for pair in pairwise(query.split()))
    outcomes = Counter(expected[first] == second for first, second in pairs if first in expected)
    assert outcomes[True] / outcomes.total() > 0.15


def test_follow_ups_keep_or_imply_the_lead_word(log):
    searches = log.assign(lead=log["query"].str.split().str[0])
    before = searches.groupby("user_id")[["query", "lead"]].shift()
    changed = searches["query"] != before["query"]
    assert (changed & (searches["lead"] == before["lead"])).mean() > 0.04
    assert (searches["lead"] == before["lead"].map(partners(implied))).mean() > 0.02
