from datetime import timedelta
from itertools import combinations

import pytest
from pyspark.sql import Window
from pyspark.sql import functions as F

from cachecast.features.build import build_features
from cachecast.features.labels import censor
from cachecast.features.tables import FEATURES, MODEL_FEATURES, PREFETCH_FEATURES, RESULT_CACHE_FEATURES
from cachecast.storage.frames import rows_of
from tests.features.logs import built, random_log
from tests.features.reference import WINDOWS, expected_labels, expected_row
from tests.running import frame_of

LABELS = ("iat_next", "iat_next_seconds", "singleton")
SEARCHES, TEST_START, REWRITE_START = 700, 490, 300
LOGS = [random_log(seed, SEARCHES) for seed in (1, 2)]


@pytest.fixture(scope="module")
def original(spark):
    return built(spark, LOGS[0], TEST_START, partitions=1, batch_rows=23)


def assert_is_brute_force(rows, log):
    assert [row["seq"] for row in rows] == list(range(len(log)))
    for row, search in zip(rows, log, strict=True):
        expected = expected_row(log, search, TEST_START)
        assert row == {
            name: pytest.approx(value, rel=1e-5, abs=1e-9) if isinstance(value, float) else value
            for name, value in expected.items()
        }


def test_the_papers_tables_are_complete(original):
    assert (len(set(RESULT_CACHE_FEATURES)), len(set(PREFETCH_FEATURES))) == (30, 15)
    assert {*RESULT_CACHE_FEATURES, *PREFETCH_FEATURES, *MODEL_FEATURES} < original[0].keys()


@pytest.mark.parametrize("log", LOGS)
def test_the_logs_have_ties_and_searches_on_both_sides_of_every_edge(log):
    gaps = {
        later["ts"] - earlier["ts"]
        for earlier, later in combinations(log, 2)
        if earlier["key"] == later["key"]
    }
    edges = {width + timedelta(microseconds=off) for width in WINDOWS.values() for off in (-1, 0, 1)}
    assert {timedelta(0), *edges} <= gaps


def test_every_column_equals_brute_force_in_one_partition(original):
    assert_is_brute_force(original, LOGS[0])


@pytest.mark.parametrize("log", LOGS)
def test_every_column_equals_brute_force_in_three_partitions(spark, log):
    assert_is_brute_force(built(spark, log, TEST_START, partitions=3, batch_rows=5), log)


def test_labels_can_be_cut_again_at_an_earlier_point(spark, original):
    recut = censor(frame_of(spark, original, FEATURES.columns), REWRITE_START).orderBy("seq").select(*LABELS)
    assert rows_of(recut) == [expected_labels(LOGS[0], search, REWRITE_START) for search in LOGS[0]]


def rewritten(log, start):
    """Other searches from `start` on, at the same times, and other clicks on the search before them."""
    last = log[start - 1] | {"clicks": 9, "clicked_ranks": list(range(1, 10))}
    future = [
        other | {"ts": search["ts"]} for search, other in zip(log[start:], LOGS[1][start:], strict=True)
    ]
    return [*log[: start - 1], last, *future]


def changed_columns(before, after, end):
    pairs = zip(before[:end], after[:end], strict=True)
    return {name for old, new in pairs for name in old if old[name] != new[name]}


def test_rewriting_the_test_phase_changes_no_earlier_feature_or_label(spark, original):
    after = built(spark, rewritten(LOGS[0], TEST_START), TEST_START, partitions=1, batch_rows=23)
    assert changed_columns(original, after, TEST_START) == set()
    assert after[TEST_START:] != original[TEST_START:]


def test_rewriting_from_inside_history_changes_only_labels(spark, original):
    after = built(spark, rewritten(LOGS[0], REWRITE_START), TEST_START, partitions=1, batch_rows=23)
    assert changed_columns(original, after, REWRITE_START) == set(LABELS)


def with_leaks(events, list_lengths, config):
    """Count a key over the whole log, and use the search's own clicks."""
    frequency = F.count("*").over(Window.partitionBy("key"))
    leaks = events.select("seq", frequency.alias("query_freq"), F.col("clicks").alias("ctr"))
    honest = build_features(events, list_lengths, config)
    return honest.drop("query_freq", "ctr").join(F.broadcast(leaks), "seq", "inner")


def test_rewriting_the_future_finds_planted_leaks(spark):
    before, after = (
        built(spark, log, TEST_START, partitions=1, batch_rows=23, build=with_leaks)
        for log in (LOGS[0], rewritten(LOGS[0], TEST_START))
    )
    assert changed_columns(before, after, TEST_START) == {"query_freq", "ctr"}


def test_other_partitions_and_batches_give_the_very_same_table(spark, original):
    assert built(spark, LOGS[0], TEST_START, partitions=4, batch_rows=64) == original
