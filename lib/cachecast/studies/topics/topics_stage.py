"""The topics stage: write `query_topics` and `topic_popularity`."""

from pyspark import StorageLevel
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.context import Context, Summary
from cachecast.ingest.tables import EVENTS
from cachecast.storage.frames import rows_of
from cachecast.studies.topics.modelling.assignment import Assignment, by_lda, from_table
from cachecast.studies.topics.modelling.words import history_queries, top_words
from cachecast.studies.topics.tables import QUERY_TOPICS, TOPIC_POPULARITY


def run(context: Context) -> Summary:
    settings, phases = context.settings.topics, context.phases
    history = context.tables.read(EVENTS).where(F.col("seq") < phases.test)
    # Checkpoints, as Spark would carry a cached frame's whole plan into each of the many later ones.
    queries = history_queries(history, phases.validation, settings)
    queries = queries.localCheckpoint(storageLevel=StorageLevel.DISK_ONLY)
    if settings.table is None:
        assignment = by_lda(context, history, queries)
    else:
        assignment = from_table(context, settings.table, queries)
    context.tables.replace(QUERY_TOPICS, _query_topics(assignment))
    rows = _popularity(context, assignment, queries)
    context.tables.replace(TOPIC_POPULARITY, rows)
    return assignment.summary | {
        "topics": len(rows),
        "history_queries": queries.count(),
        "classified_queries": sum(row["queries"] for row in rows),
        "test_coverage": sum(row["test_searches"] for row in rows) / (phases.end - phases.test),
    }


def _query_topics(assignment: Assignment) -> DataFrame:
    """Later clicks can cost a query its topic, so either topic may be null."""
    for_tuning = assignment.for_tuning.select("query", F.col("topic").alias("tuning_topic"))
    both = assignment.for_test.join(for_tuning, "query", "full")
    return both.select("query", "topic", "confidence", "tuning_topic")


def _popularity(context: Context, assignment: Assignment, queries: DataFrame) -> list[Summary]:
    test = context.tables.read(EVENTS).where(F.col("seq") >= context.phases.test)
    searched = context.tables.read(QUERY_TOPICS).join(test.groupBy("query").count(), "query", "left")
    totals = searched.groupBy("topic").agg(F.count("*").alias("queries"), F.sum("count").alias("searches"))
    words = top_words(assignment.word_weights, queries, context.settings.topics.min_word_searches)
    found = {row["topic"]: row for row in rows_of(totals.join(words, "topic", "full"))}

    def describe(topic: int, label: str | None) -> Summary:
        row = found.get(topic, {})
        return {
            "topic": topic,
            "label": label,
            "queries": row.get("queries") or 0,
            "test_searches": row.get("searches") or 0,
            "top_words": row.get("top_words") or [],
            "source": assignment.summary["source"],
        }

    return [describe(topic, label) for topic, label in enumerate(assignment.labels)]
