"""The topics stage: write `query_topics` and `topic_popularity`."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.context import Context, Summary
from cachecast.ingest.tables import EVENTS
from cachecast.storage.frames import rows_of
from cachecast.studies.topics.modelling.assignment import Assignment, by_lda, from_table
from cachecast.studies.topics.modelling.words import history_queries, top_words
from cachecast.studies.topics.settings import Topics
from cachecast.studies.topics.tables import QUERY_TOPICS, TOPIC_POPULARITY


def run(context: Context) -> Summary:
    settings, phases = context.settings[Topics], context.phases
    queries = context.runtime.cache(history_queries(context.tables.read(EVENTS), phases, settings))
    distinct, early = queries.selectExpr("count(*)", "count_if(early_searches > 0)").first()
    if settings.table is None:
        assignment = by_lda(context, queries, early)
    else:
        assignment = from_table(context, settings.table, queries)
    assigned = context.runtime.cache(assignment.queries.dropna("all", subset=["topic", "tuning_topic"]))
    context.tables.replace(QUERY_TOPICS, assigned.select(*QUERY_TOPICS.types))
    rows = _popularity(
        assignment, assigned, top_words(assignment.word_weights, queries, settings.min_word_searches)
    )
    context.tables.replace(TOPIC_POPULARITY, rows)
    return assignment.summary | {
        "topics": len(rows),
        "history_queries": distinct,
        "classified_queries": sum(row["queries"] for row in rows),
        "test_coverage": sum(row["test_searches"] for row in rows) / (phases.end - phases.test),
    }


def _popularity(assignment: Assignment, assigned: DataFrame, words: dict[int, list[str]]) -> list[Summary]:
    counts = assigned.groupBy("topic").agg(
        F.count("*").alias("queries"), F.sum("test_searches").alias("test_searches")
    )
    found = {row["topic"]: row for row in rows_of(counts)}
    return [
        found.get(topic, {"topic": topic, "queries": 0, "test_searches": 0})
        | {"label": label, "top_words": words.get(topic, []), "source": assignment.summary["source"]}
        for topic, label in enumerate(assignment.labels)
    ]
