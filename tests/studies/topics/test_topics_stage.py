import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from sklearn.metrics import normalized_mutual_info_score

from cachecast.context import Skip
from cachecast.errors import InputError
from cachecast.ingest.tables import EVENTS
from cachecast.storage.frames import using_properties
from cachecast.studies.topics import topics_stage as stage
from tests.studies.topics.logs import context_of, themed_searches

LOG = themed_searches(2000, seed=0)
VALIDATION, TEST = 1100, 1400
QUICK = {"count": [2, 8], "lda": {"iterations": 6}}


def topics_of(context, column):
    rows = context.tables["query_topics"].to_pylist()
    return {row["query"]: row[column] for row in rows if row[column] is not None}


@pytest.fixture(scope="module")
def first(spark):
    context = context_of(spark, LOG, topics=QUICK)
    return context, stage.run(context)


def test_themes_are_found_from_urls_and_their_number_by_likelihood(first):
    context, summary = first
    topics = topics_of(context, "topic")
    assert (summary["source"], summary["topics"]) == ("urls", 8)
    assert summary["held_out_likelihoods"]["8"] > summary["held_out_likelihoods"]["2"]
    assert normalized_mutual_info_score([query[:4] for query in topics], list(topics.values())) > 0.6


def test_only_queries_of_history_have_a_topic(first):
    context, summary = first
    topics = topics_of(context, "topic")
    assert set(topics) == {search["query"] for search in LOG[:TEST]}
    assert set(topics_of(context, "tuning_topic")) == {search["query"] for search in LOG[:VALIDATION]}
    assert summary["test_coverage"] == sum(search["query"] in topics for search in LOG[TEST:]) / len(
        LOG[TEST:]
    )
    for row in context.tables["topic_popularity"].to_pylist():
        assert row["queries"] == list(topics.values()).count(row["topic"])


def test_tuning_topics_depend_on_neither_partitioning_nor_later_searches(spark, first):
    later = [search | {"clicked_urls": ["http://rain1.example"]} for search in themed_searches(900, seed=1)]
    context = context_of(spark, LOG[:VALIDATION] + later, topics=QUICK)
    context.tables.replace(EVENTS, context.tables.rows(EVENTS)[::-1])
    pieces = {
        "spark.sql.shuffle.partitions": "3",
        "spark.sql.adaptive.coalescePartitions.enabled": "false",
        "spark.sql.execution.arrow.maxRecordsPerBatch": "600",
    }
    with using_properties(spark, pieces):
        summary = stage.run(context)
    assert summary["held_out_likelihoods"] == first[1]["held_out_likelihoods"]
    assert topics_of(context, "tuning_topic") == topics_of(first[0], "tuning_topic")
    assert topics_of(context, "topic") != topics_of(first[0], "topic")


def test_a_log_with_no_shared_words_is_skipped(spark):
    with pytest.raises(Skip, match="too few words"):
        stage.run(context_of(spark, [{"query": f"word{number}"} for number in range(30)]))


def test_a_table_takes_the_place_of_lda_and_rare_words_stay_hidden(spark, tmp_path):
    rows = [
        "Rain,weather",
        "rain,weather",
        "RAIN,films",
        "rain jane,weather",
        "loans,money",
        "new,money",
        "x,",
    ]
    (tmp_path / "topics.csv").write_text("\n".join(["Query,Category", *rows]))
    queries = ["rain"] * 9 + ["rain jane", "x"] + ["loans"] * 3 + ["rain", "new", "x"] * 2
    settings = {"table": str(tmp_path / "topics.csv"), "min_word_searches": 3}
    context = context_of(spark, [{"query": query} for query in queries], topics=settings)
    summary = stage.run(context)

    assert topics_of(context, "topic") == {"rain": 2, "rain jane": 2, "loans": 1}
    assert topics_of(context, "tuning_topic") == {"rain": 2, "rain jane": 2}
    assert [tuple(row.values()) for row in context.tables["topic_popularity"].to_pylist()] == [
        (0, "films", 0, 0, [], "table"),
        (1, "money", 1, 0, ["loan"], "table"),
        (2, "weather", 2, 2, ["rain"], "table"),
    ]
    assert summary["test_coverage"] == 2 / 6
    assert "several topics to 1 of" in context.notes[0]


def test_a_table_of_other_queries_is_refused(spark, tmp_path):
    pq.write_table(pa.table({"query": ["golf"], "topic": [7]}), tmp_path / "t.parquet")
    context = context_of(spark, [{"query": "rain"}] * 20, topics={"table": str(tmp_path / "t.parquet")})
    with pytest.raises(InputError, match="gives a topic to no query"):
        stage.run(context)
