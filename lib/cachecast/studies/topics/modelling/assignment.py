"""Give queries their topics, by LDA or from a table. Each gets one for tuning and one for the test phase."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.context import Context, Summary
from cachecast.errors import InputError
from cachecast.execution.arrow import with_columns
from cachecast.execution.spark import map_batches
from cachecast.index.documents import read_documents
from cachecast.index.settings import Index
from cachecast.ingest.settings import Query
from cachecast.ingest.tables import EVENTS
from cachecast.ingest.values import mapped
from cachecast.studies.topics.modelling import links
from cachecast.studies.topics.modelling.lda import default_topic_count, fit_topics, word_weights
from cachecast.studies.topics.modelling.pairs import PAIR_TOPICS, QueryPairs, classify, vote
from cachecast.studies.topics.modelling.source import choose_source, count_links
from cachecast.studies.topics.modelling.table import SETTING, read_labels
from cachecast.studies.topics.modelling.words import word_uses
from cachecast.studies.topics.settings import MOST_TOPICS, Source, Topics
from cachecast_live.forms import normalizer

_TASK_SEARCHES = 1_000_000


@dataclass(frozen=True)
class Assignment:
    queries: DataFrame
    """The queries of history. `topic` and `confidence` come from all of it, and `tuning_topic` from nothing
    but the searches before validation. Later clicks can cost a query its topic, so either may be null."""
    labels: list[str | None]
    """The label of each topic, which is None unless the user gave it."""
    word_weights: DataFrame
    summary: Summary


def by_lda(context: Context, queries: DataFrame, early_queries: int) -> Assignment:
    """Fit one model on the searches before validation, and classify those and then all of history with it."""
    runtime, settings = context.runtime, context.settings[Topics]
    source, linked, pairs_of = _source_links(context)
    linked = runtime.cache(linked.join(queries.select("query", "words"), "query"))
    early, whole = (
        pairs_of(linked.selectExpr("query", "document", f"{clicks} AS clicks", "words").where("clicks > 0"))
        for clicks in ("early_clicks", "clicks")
    )
    runtime.cache(early.documents)
    count = default_topic_count(early_queries) if settings.count == "auto" else settings.count
    model, summary = fit_topics(early, count if isinstance(count, tuple) else [count], settings.lda)
    broadcast = context.spark.sparkContext.broadcast(model)
    groups = max(2 * runtime.cores, context.phases.test // _TASK_SEARCHES)

    def topics_by(pairs: QueryPairs) -> DataFrame:
        classified = runtime.apply_by_key(
            pairs.rows, "document", groups, lambda rows: classify(rows, broadcast.value), PAIR_TOPICS
        )
        return vote(classified, settings.min_confidence)

    for_tuning = topics_by(early).select("query", F.col("topic").alias("tuning_topic"))
    return Assignment(
        queries=queries.drop("words")
        .join(topics_by(whole), "query", "left")
        .join(for_tuning, "query", "left"),
        labels=[None] * model.topics,
        word_weights=runtime.from_arrow(word_weights(model)),
        summary={"source": source, **summary},
    )


def _source_links(context: Context) -> tuple[Source, DataFrame, Callable[[DataFrame], QueryPairs]]:
    """Choose the source, and return it with its links and with the function that makes pairs of them."""
    settings, phases, index = context.settings[Topics], context.phases, context.settings[Index]
    history, pages = context.tables.read(EVENTS, seq=range(phases.test)), None
    clicks = context.runtime.cache(links.click_links(history, phases.validation))
    if index.documents is not None and settings.source in ("auto", "pages"):
        documents = read_documents(context.spark, index)
        pages = context.runtime.cache(links.clicked_pages(documents, clicks, settings))
    has_users = not history.where(F.col("seq") < phases.validation).dropna(subset="user").isEmpty()
    counts = count_links(clicks, pages, has_users)
    source = choose_source(settings.source, counts)
    if pages is not None and source == "pages":
        return source, clicks, partial(QueryPairs.with_pages, pages=pages)
    if pages is not None and counts.links:
        context.notes.append(
            f"Topics do not use index.documents: it has a page for only {counts.with_page:,} of "
            f"{counts.links:,} pairs of a query and a clicked URL. Check index.url_column."
        )
    linked = {
        "urls": clicks,
        "hosts": links.click_links(history, phases.validation, by_host=True),
        "sessions": links.session_links(history, phases.validation, settings.session_gap_minutes),
        "queries": links.query_links(history, phases.validation),
    }[source]
    most_queries = 0 if source == "queries" else settings.document_queries
    return source, linked, partial(QueryPairs.with_queries, most_queries=most_queries)


def from_table(context: Context, location: str, queries: DataFrame) -> Assignment:
    """Read the user's topics. Only queries of history get one, as the table may come from the whole log."""
    rows, normalize = read_labels(context.spark, location), normalizer(context.settings[Query].normalize)
    labels = sorted(row.label for row in rows.select("label").distinct().take(MOST_TOPICS + 1))
    if len(labels) > MOST_TOPICS:
        raise InputError(f"{location} ({SETTING}) has over {MOST_TOPICS:,} topics. Merge them into fewer.")
    numbers = {label: number for number, label in enumerate(labels)}

    def as_votes(given: pa.Table) -> pa.Table:
        query, label = (given[name].combine_chunks() for name in ("query", "label"))
        return with_columns(
            given, query=mapped(query, normalize, pa.string()), topic=mapped(label, numbers.get, pa.int32())
        )

    votes = map_batches(rows, as_votes, "query string, topic int").groupBy("query", "topic").count()
    commonest = votes.groupBy("query").agg(
        F.min(F.struct(-F.col("count"), "topic"))["topic"].alias("topic"),
        (F.max("count") / F.sum("count")).alias("confidence"),
    )
    tuning_topic = F.when(F.col("early_searches") > 0, F.col("topic"))
    assigned = context.runtime.cache(
        queries.join(commonest, "query").withColumn("tuning_topic", tuning_topic)
    )
    _check_matches(context, assigned, location)
    # No model describes these topics, so a word weighs as many as the topic's queries that hold it.
    weights = word_uses(assigned).groupBy("topic", "word").agg(F.count("*").alias("weight"))
    return Assignment(assigned, [*labels], weights, {"source": "table"})


def _check_matches(context: Context, assigned: DataFrame, location: str) -> None:
    matched, disputed = assigned.selectExpr("count(*)", "count_if(confidence < 1)").collect()[0]
    if not matched:
        raise InputError(
            f"{location} ({SETTING}) gives a topic to no query that the log has before its test phase. "
            "Check that its query column holds the text of these searches."
        )
    if disputed:
        context.notes.append(
            f"{SETTING} gives several topics to {disputed:,} of the log's queries. Each took the one with "
            "most rows, or the first in alphabetical order."
        )
