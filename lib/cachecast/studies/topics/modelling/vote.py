"""Classify each pair, and give each query one topic."""

from collections.abc import Iterable, Iterator

import pyarrow as pa
from pyspark import Broadcast
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.studies.topics.modelling.inference import TopicModel

_MIXES_AT_ONCE = 4_000_000  # Pairs times topics.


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
