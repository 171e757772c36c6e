from dataclasses import replace
from datetime import timedelta
from itertools import combinations

import numpy as np
import pytest
from cachecast.compute import grouping
from cachecast.features.blocks import Partitioning, RecordKind
from pyspark.sql import Window
from pyspark.sql import functions as F

from cachecast.execution.local import LocalRuntime
from cachecast.features.build import build_features
from cachecast.features.labels import censor
from cachecast.features.tables import FEATURES, MODEL_FEATURES, PREFETCH_FEATURES, RESULT_CACHE_FEATURES
from cachecast.storage.schema import arrow_schema
from tests.features.logs import built, random_log
from tests.features.reference import WINDOWS, expected_labels, expected_row

LABELS = ("iat_next", "iat_next_seconds", "singleton")
SEARCHES, TEST_START, REWRITE_START = 700, 490, 300
LOGS = [random_log(seed, SEARCHES) for seed in (1, 2)]
_BATCH_ROWS = "spark.sql.execution.arrow.maxRecordsPerBatch"


@pytest.fixture(scope="module", autouse=True)
def _small_batches(spark):
    usual = spark.conf.get(_BATCH_ROWS)
    spark.conf.set(_BATCH_ROWS, 23)
    yield
    spark.conf.set(_BATCH_ROWS, usual)


@pytest.fixture(scope="module")
def original(spark):
    return built(spark, LOGS[0], TEST_START, partitions=1, chunk_searches=64)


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
    assert_is_brute_force(built(spark, log, TEST_START, partitions=3, chunk_searches=5), log)


def test_labels_can_be_cut_again_at_an_earlier_point(original):
    recut = censor(FEATURES.of_rows(original), REWRITE_START).select(LABELS)
    assert recut.to_pylist() == [expected_labels(LOGS[0], search, REWRITE_START) for search in LOGS[0]]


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
    after = built(spark, rewritten(LOGS[0], TEST_START), TEST_START, partitions=1, chunk_searches=64)
    assert changed_columns(original, after, TEST_START) == set()
    assert after[TEST_START:] != original[TEST_START:]


def test_rewriting_from_inside_history_changes_only_labels(spark, original):
    after = built(spark, rewritten(LOGS[0], REWRITE_START), TEST_START, partitions=1, chunk_searches=64)
    assert changed_columns(original, after, REWRITE_START) == set(LABELS)


def with_leaks(workers, events, list_lengths, recipe, partitioning):
    """Count a key over the whole log, and use the search's own clicks."""
    frequency = F.count("*").over(Window.partitionBy("key"))
    leaks = events.select("seq", frequency.alias("query_freq"), F.col("clicks").alias("ctr"))
    honest = workers.frame(
        build_features(workers, events, list_lengths, recipe, partitioning), arrow_schema(FEATURES.columns)
    )
    return workers.adopt(honest.drop("query_freq", "ctr").join(F.broadcast(leaks), "seq", "inner"))


def test_rewriting_the_future_finds_planted_leaks(spark):
    before, after = (
        built(spark, log, TEST_START, partitions=1, chunk_searches=64, build=with_leaks)
        for log in (LOGS[0], rewritten(LOGS[0], TEST_START))
    )
    assert changed_columns(before, after, TEST_START) == {"query_freq", "ctr"}


def test_relayed_blocks_and_few_partitions_of_terms_give_the_same_table(spark, original, monkeypatch):
    monkeypatch.setattr(grouping, "FAN_OUT", 2)

    def build(*given):
        return build_features(*given[:-1], replace(given[-1], most_term_partitions=2))

    assert built(spark, LOGS[0], TEST_START, partitions=4, chunk_searches=64, build=build) == original


def test_blocks_of_keys_are_no_smaller_in_a_longer_log():
    kind = np.dtype([("seq", np.int64)])

    def rows_per_block(partitions):
        layout = Partitioning(4000 * partitions, partitions, 1000)
        scattered = np.random.default_rng(0).permutation(layout.searches).astype(kind)
        pieces = LocalRuntime().spread(np.split(scattered, partitions))
        return layout.searches / sum(
            layout.scattered_by_time(RecordKind.KEY_HISTORY, kind, pieces).map(len).collect()
        )

    assert rows_per_block(100) < 11
    assert rows_per_block(400) > 49
