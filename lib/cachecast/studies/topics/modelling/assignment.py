"""The two ways to give queries their topics. Each does it twice: for tuning, and for the test phase."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import pyarrow as pa
from pyspark import Broadcast, StorageLevel
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.context import Context, Summary
from cachecast.errors import InputError
from cachecast.index.documents import read_documents
from cachecast.storage.frames import frame_of, rows_of
from cachecast.studies.topics.modelling.inference import TopicModel
from cachecast.studies.topics.modelling.lda import fit_topics, suited_count, word_weights
from cachecast.studies.topics.modelling.pairs import Pairing, clicked_pages
from cachecast.studies.topics.modelling.source import choose_source, count_links
from cachecast.studies.topics.modelling.table import SETTING, read_labels
from cachecast.studies.topics.modelling.words import query_word_weights
from cachecast.studies.topics.settings import MOST_TOPICS

_MIXES_AT_ONCE = 4_000_000  # Pairs times topics.


@dataclass(frozen=True)
class Assignment:
    for_tuning: DataFrame
    """`query` and `topic`, from nothing but the searches before validation."""
    for_test: DataFrame
    """`query`, `topic` and `confidence`, from all of history."""
    labels: list[str | None]
    """One for each topic."""
    word_weights: DataFrame
    summary: Summary


def by_lda(context: Context, history: DataFrame, queries: DataFrame) -> Assignment:
    """Fit once, on what precedes validation. The rest of history is only classified."""
    spark, settings = context.spark, context.settings.topics
    early = history.where(F.col("seq") < context.phases.validation)
    pairing = _pairing(context, history, early, queries)
    early_pairs = pairing.pairs(early).localCheckpoint(storageLevel=StorageLevel.DISK_ONLY)

    count = settings.count
    if count == "auto":
        count = suited_count(queries.where("precedes_validation").count())
    fit = fit_topics(early_pairs, count if isinstance(count, tuple) else [count], settings.lda)
    model = spark.sparkContext.broadcast(fit.model)
    summary = {
        "source": pairing.source,
        "pairs": fit.pairs,
        "vocabulary": len(fit.model.vocabulary),
        "held_out_likelihoods": {str(topics): value for topics, value in fit.likelihoods.items()},
    }
    return Assignment(
        for_tuning=vote(classify(early_pairs, model), settings.min_confidence),
        for_test=vote(classify(pairing.pairs(history), model), settings.min_confidence),
        labels=[None] * fit.model.topics,
        word_weights=spark.createDataFrame(word_weights(fit.model)),
        summary=summary,
    )


def _pairing(context: Context, history: DataFrame, early: DataFrame, queries: DataFrame) -> Pairing:
    settings, index = context.settings.topics, context.settings.index
    pages = None
    if index.documents is not None and settings.source in ("auto", "pages"):
        pages = clicked_pages(read_documents(context.spark, index), history, settings).localCheckpoint()
    counts = count_links(early, pages)
    source = choose_source(settings.source, counts)
    if pages is not None and counts.links and source != "pages":
        context.notes.append(
            f"Topics do not use index.documents: it has a page for only {counts.with_page:,} of "
            f"{counts.links:,} pairs of a query and a clicked URL. Check index.url_column."
        )
    return Pairing(source, settings, queries, pages)


def from_table(context: Context, location: str, queries: DataFrame) -> Assignment:
    """Only queries of history get their topic: the table may have been made from the whole log."""
    rows = read_labels(context.spark, location, context.settings.query.normalize)
    votes = rows.groupBy("query", "label").count().join(queries.select("query"), "query", "left_semi")
    labels = _labels(rows, location)
    numbered = [{"topic": topic, "label": label} for topic, label in enumerate(labels)]
    ballots = votes.join(frame_of(context.spark, numbered, "topic int, label string"), "label", "inner")
    winner = F.min(F.struct(-F.col("count"), "topic"))["topic"].alias("topic")
    confidence = (F.max("count") / F.sum("count")).alias("confidence")
    assigned = ballots.groupBy("query").agg(winner, confidence).localCheckpoint()
    _check_matches(context, assigned, location)
    return Assignment(
        for_tuning=assigned.join(queries.where("precedes_validation"), "query", "left_semi"),
        for_test=assigned,
        labels=[*labels],
        word_weights=query_word_weights(assigned, queries),
        summary={"source": "table"},
    )


def _labels(rows: DataFrame, location: str) -> list[str]:
    labels = sorted(row["label"] for row in rows_of(rows.select("label").distinct().limit(MOST_TOPICS + 1)))
    if len(labels) > MOST_TOPICS:
        raise InputError(f"{location} ({SETTING}) has over {MOST_TOPICS:,} topics. Merge them into fewer.")
    return labels


def _check_matches(context: Context, assigned: DataFrame, location: str) -> None:
    matched, disputed = assigned.agg(F.count("*"), F.count_if(F.col("confidence") < 1)).collect()[0]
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


def classify(pairs: DataFrame, model: "Broadcast[TopicModel]") -> DataFrame:
    """The `query`, `clicks`, `topic` and `confidence` of each pair: null if it has no known word."""

    def classify_batches(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        rows = _MIXES_AT_ONCE // model.value.topics
        for batch in batches:
            for start in range(0, len(batch), rows):
                piece = batch.slice(start, rows)
                topics, confidences = model.value.classify(piece["words"])
                found = {"topic": topics, "confidence": pa.array(confidences, from_pandas=True)}
                yield pa.record_batch({"query": piece["query"], "clicks": piece["clicks"], **found})

    schema = "query string, clicks bigint, topic int, confidence double"
    return pairs.select("query", "clicks", "words").mapInArrow(classify_batches, schema)


def vote(classified: DataFrame, min_confidence: float) -> DataFrame:
    """Each query takes the topic of its most clicked confident pair. The more confident wins a tie."""
    ballots = classified.where(F.col("confidence") >= min_confidence)
    winners = ballots.groupBy("query").agg(F.max(F.struct("clicks", "confidence", "topic")).alias("winner"))
    return winners.select("query", "winner.topic", "winner.confidence")
