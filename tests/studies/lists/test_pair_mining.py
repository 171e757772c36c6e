from collections import Counter

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cachecast.execution.spark import SparkRuntime
from cachecast.studies.lists.pair_counting import count_pairs
from cachecast.studies.lists.pair_mining import least_support, mine
from cachecast.studies.lists.pairs_stage import rank_curve
from cachecast.studies.lists.settings import Pairs
from tests.studies.lists.pair_references import brute_force


@given(st.lists(st.lists(st.integers(0, 6), max_size=4, unique=True), max_size=25), st.booleans())
def test_one_block_counts_as_brute_force_does(queries, counts_repeats):
    settings = Pairs(windows=(5, 1, 2), max_terms=4, counts_repeats=counts_repeats)
    seq = np.repeat(np.arange(len(queries)), np.array([len(query) for query in queries], int))
    terms = np.array([term for query in queries for term in query], int)
    pairs, counts = count_pairs(seq, terms, 0, [25, 10], settings)
    cells = [(end, window) for end in (25, 10) for window in settings.windows]
    for (end, window), row in zip(cells, counts, strict=True):
        found = {tuple(pair): count for pair, count in zip(pairs.T.tolist(), row, strict=True) if count}
        assert found == brute_force(queries[:end], window, counts_repeats)


def test_a_block_lists_only_its_frequent_pairs_and_those_asked_for():
    queries = np.random.default_rng(0).permuted(np.tile(np.arange(60), (900, 1)), axis=1)[:, :3]
    expected = brute_force(queries.tolist(), 5, False)
    rare = min(expected, key=expected.get)
    candidates = np.array([rare, (3, 70)]).T
    uses = np.repeat(np.arange(900), 3), queries.ravel()
    pairs, (counts,) = count_pairs(*uses, 0, [900], Pairs(windows=(5,)), min_support=9, candidates=candidates)
    found = dict(zip(map(tuple, pairs.T.tolist()), counts, strict=True))
    assert found == {pair: count for pair, count in expected.items() if count >= 9 or pair == rare}
    assert 1024 < len(found) < len(expected)


def mined(spark, queries, ends, settings, block=None, partitions=1):
    searches = spark.createDataFrame(pa.table({"seq": range(len(queries)), "terms": queries}))
    runtime = SparkRuntime(spark)
    pairs, _ = mine(runtime, searches.repartition(partitions), ends, settings, block)
    found = sorted(map(tuple, pairs.collect()))
    runtime.release()
    return found


@pytest.mark.parametrize(("block", "partitions"), [(None, 1), (110, 2), (70, 2), (7, 3), (4, 2)])
def test_mined_pairs_equal_brute_force_however_the_log_is_cut(spark, block, partitions):
    random = np.random.default_rng(0)
    draws = [(40 ** random.random(random.integers(0, 7))).astype(int) for _ in range(300)]
    queries = [[f"t{term}" for term in dict.fromkeys(draw)] for draw in draws]
    ends = {"validation": 150, "test": 200}
    found = mined(spark, queries, ends, Pairs(support_shares=(0.5, 0.03), max_terms=4), block, partitions)

    expected = set()
    for phase, support in (("validation", 5), ("test", 6)):
        history = [query[:4] for query in queries[: ends[phase]]]
        uses = Counter(term for query in history for term in query)
        pruned = [[term for term in query if uses[term] >= support] for query in history]
        for window in (1, 2, 5, 10):
            pairs = brute_force(pruned, window).items()
            expected |= {
                (phase, window, u, v, count, count / uses[u]) for (u, v), count in pairs if count >= support
            }
    assert {window for _, window, *_ in expected} == {1, 2, 5, 10}
    assert found == sorted(expected)


def test_a_log_with_no_frequent_term_has_no_pairs(spark):
    assert mined(spark, [["a", "b"], ["c"]], {"validation": 1, "test": 2}, Pairs()) == []


def test_the_papers_support_is_scaled_to_the_log():
    paper = Pairs(support_shares=(0.001,))
    assert [least_support(searches, paper) for searches in (1_000_000, 7_001, 10)] == [1000, 8, 3]


def test_the_slope_of_a_power_law():
    curve = rank_curve(Counter(int(10**6 / rank**0.75) for rank in range(1, 1000)))
    assert (curve["ranks"][-1], curve["counts"][0], curve["slope"]) == (512, 10**6, 0.75)
    assert rank_curve({5: 2})["slope"] is None
