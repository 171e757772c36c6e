"""Fit Spark ML's LDA to a sample of the pairs.

Spark seeds its batches by partition, so the sample is laid out by a hash of its content. The model
then depends on the settings, and not on how the input happened to be partitioned.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from pyspark.ml.clustering import LDA, LDAModel
from pyspark.ml.linalg import SparseVector, VectorUDT
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.context import Skip
from cachecast.studies.topics.modelling.inference import TopicModel
from cachecast.studies.topics.settings import Lda

_PAPERS_TOPICS = 500
_HELD_OUT_EVERY, _HELD_OUT_PAIRS = 10, 1_000
_DRAWS = 2**30
# Spark's offset of 1,024 suits millions of batches, and would leave these few near their random start.
_LEARNING_OFFSET = 2.0
_WORD_PRIOR = 0.25
_CANDIDATE_WORDS = 200


@dataclass(frozen=True)
class Fit:
    model: TopicModel
    pairs: int
    likelihoods: dict[int, float]
    """For each number of topics, the held-out log-likelihood of a word. Empty if there was no choice."""


def suited_count(distinct_queries: int) -> int:
    """The square-root rule that gives the paper's 500 topics at its 6.7 million queries."""
    return min(max(round(math.sqrt(distinct_queries) / 5), 2), _PAPERS_TOPICS)


def fit_topics(pairs: DataFrame, counts: Sequence[int], settings: Lda) -> Fit:
    """Fit a model for each number of topics, and keep the best. `pairs` is read several times."""
    total = pairs.count()
    drawn = pairs.withColumn(
        "draw", F.pmod(F.xxhash64("query", "document", F.lit(settings.seed)), F.lit(_DRAWS))
    )
    # Whole documents are held out, or their words would be in the sample by way of another query.
    is_held_out = F.pmod(F.xxhash64("document"), F.lit(_HELD_OUT_EVERY)) == 0
    wanted = settings.iterations * settings.pairs_per_topic * max(counts)
    sample = drawn.where(F.col("draw") < _DRAWS * wanted / max(total, 1))
    if len(counts) > 1:
        sample = sample.where(~is_held_out)

    vocabulary = pruned_vocabulary(sample, settings)
    if len(vocabulary) < 2:
        raise Skip(
            "Topic caches were not replayed: the searches before validation share too few words to find "
            "topics in. Give a longer log, or your own topics as topics.table."
        )
    vectors = word_vectors(sample, vocabulary, settings.partitions).localCheckpoint()
    size = vectors.count()
    models = [_model(fit_lda(vectors, size, count, settings), vocabulary) for count in counts]
    if len(models) == 1:
        return Fit(models[0], total, {})
    held_out = drawn.where(is_held_out).orderBy("draw", "query", "document").limit(_HELD_OUT_PAIRS)
    texts = held_out.toArrow()["words"].combine_chunks()
    likelihoods = {model.topics: model.held_out_likelihood(texts) for model in models}
    return Fit(max(models, key=lambda model: likelihoods[model.topics]), total, likelihoods)


def pruned_vocabulary(pairs: DataFrame, settings: Lda) -> pa.Array:
    documents = pairs.select("document").distinct().count()
    uses = pairs.select("document", F.explode("words").alias("word"))
    words = uses.groupBy("word").agg(F.count_distinct("document").alias("documents"))
    in_range = F.col("documents").between(settings.min_word_documents, documents * settings.max_word_share)
    commonest = words.where(in_range).orderBy(F.desc("documents"), "word").limit(settings.max_words)
    return commonest.toArrow()["word"].combine_chunks()


def word_vectors(sample: DataFrame, vocabulary: pa.Array, partitions: int) -> DataFrame:
    """The `features` of each pair, in an order and in partitions that its `draw` fixes."""
    ids = {word: number for number, word in enumerate(vocabulary.to_pylist())}

    def vector(words: list[str]) -> SparseVector:
        found, counts = np.unique([ids[word] for word in words if word in ids], return_counts=True)
        return SparseVector(len(ids), found.tolist(), counts.tolist())

    placed = sample.repartitionById(partitions, (F.col("draw") % partitions).cast("int"))
    ordered = placed.sortWithinPartitions("draw", "query", "document")
    return ordered.select(F.udf(vector, VectorUDT(), useArrow=False)("words").alias("features"))


def fit_lda(vectors: DataFrame, size: int, topics: int, settings: Lda) -> LDAModel:
    lda = LDA(
        k=topics,
        seed=settings.seed,
        maxIter=settings.iterations,
        subsamplingRate=min(1.0, settings.pairs_per_topic * topics / size),
        learningOffset=_LEARNING_OFFSET,
        docConcentration=[1 / topics],
        optimizeDocConcentration=False,
        topicConcentration=_WORD_PRIOR,
    )
    return lda.fit(vectors)


def _model(fitted: LDAModel, vocabulary: pa.Array) -> TopicModel:
    return TopicModel(vocabulary, fitted.topicsMatrix().toArray())


def word_weights(model: TopicModel) -> pa.Table:
    """The `word`s of most `weight` in each `topic`."""
    best = np.argsort(-model.word_counts, axis=0, kind="stable")[:_CANDIDATE_WORDS]
    words, topics = best.ravel(), np.tile(np.arange(model.topics, dtype=np.int32), len(best))
    weights = model.word_counts[words, topics]
    return pa.table({"topic": topics, "word": model.vocabulary.take(words), "weight": weights})
