"""The topics stage: write `query_topics` and `topic_popularity`."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cachecast.compute.folding import totals
from cachecast.compute.grouping import aggregated, groups_for
from cachecast.context import Context, Summary
from cachecast.index.queries import Queries
from cachecast.ingest.tables import EVENTS
from cachecast.studies.topics.modelling.assignment import Assignment, by_lda, from_table
from cachecast.studies.topics.modelling.words import history_queries, top_words
from cachecast.studies.topics.tables import QUERY_TOPICS, TOPIC_POPULARITY


def run(context: Context) -> Summary:
    settings, phases = context.settings.topics, context.phases
    events = context.tables.scan(EVENTS, ["seq", "query"])
    queries = history_queries(events, phases, settings, groups_for(phases.end)).kept()
    sizes = queries.map(lambda group: (len(group[1]), int(np.count_nonzero(group[1]["early_searches"]))))
    distinct, early = np.sum(sizes.collect(), axis=0).tolist()
    if settings.table is None:
        assignment = by_lda(context, queries, early)
    else:
        assignment = from_table(context, settings.table, queries)
    context.tables.replace(QUERY_TOPICS, assignment.queries.map(_with_a_topic))
    rows = _popularity(context, assignment, queries)
    context.tables.replace(TOPIC_POPULARITY, rows)
    return assignment.summary | {
        "topics": len(rows),
        "history_queries": distinct,
        "classified_queries": sum(row["queries"] for row in rows),
        "test_coverage": sum(row["test_searches"] for row in rows) / (phases.end - phases.test),
    }


def _with_a_topic(queries: pa.Table) -> pa.Table:
    return queries.select(QUERY_TOPICS.types).filter(
        pc.or_(queries["topic"].is_valid(), queries["tuning_topic"].is_valid())
    )


def _popularity(context: Context, assignment: Assignment, queries: Queries) -> list[Summary]:
    def count(rows: pa.Table) -> pa.Table:
        return aggregated(rows, ["topic"], queries=([], "count_all"), test_searches=("test_searches", "sum"))

    least, groups = context.settings.topics.min_word_searches, groups_for(context.phases.end)
    counts = totals(assignment.queries.map(count), ["topic"], ["queries", "test_searches"], groups)
    found = {row["topic"]: row for row in counts.to_pylist()}
    words = top_words(assignment.word_weights, queries, least, groups)
    return [
        found.get(topic, {"topic": topic, "queries": 0, "test_searches": 0})
        | {"label": label, "top_words": words.get(topic, []), "source": assignment.summary["source"]}
        for topic, label in enumerate(assignment.labels)
    ]
