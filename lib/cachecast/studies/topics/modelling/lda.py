"""Fit Spark ML's LDA to a sample of the pairs.

Spark seeds its batches by partition, so the sample is laid out by a hash of its content. The model
then depends on the settings, and not on how the input happened to be partitioned.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.ml.clustering import LDA, LDAModel
from pyspark.ml.linalg import SparseVector, VectorUDT
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import StructType
from scipy import sparse

from cachecast.context import Skip
from cachecast.storage.frames import DRAWS, draw
from cachecast.storage.spark_versions import to_arrow
from cachecast.studies.topics.modelling.inference import TopicModel, count_words
from cachecast.studies.topics.modelling.pairs import QueryPairs
from cachecast.studies.topics.settings import Lda

_PAPERS_TOPICS = 500
_HELD_OUT_EVERY, _HELD_OUT_PAIRS = 10, 1_000
_BY_DRAW = [(name, "ascending") for name in ("draw", "query", "document")]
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


def fit_topics(pairs: QueryPairs, counts: Sequence[int], settings: Lda) -> Fit:
    """Fit a model for each number of topics, and keep the best."""
    total, has_choice = pairs.links.count(), len(counts) > 1
    share = settings.iterations * settings.pairs_per_topic * max(counts) / max(total, 1)
    links = pairs.links.withColumn("draw", draw(settings.seed, "query", "document"))
    # Whole documents are held out, or their words would be in the sample by way of another query.
    is_held_out = (F.xxhash64("document") % _HELD_OUT_EVERY == 0) & F.lit(has_choice)
    drawn = pairs.spelled_out(links.where((F.col("draw") < DRAWS * share) & ~is_held_out))
    sample = to_arrow(drawn).sort_by(_BY_DRAW)
    if len(vocabulary := pruned_vocabulary(sample, settings)) < 2:
        raise Skip(
            "Topic caches were not replayed: the searches before validation share too few words to find "
            "topics in. Give a longer log, or your own topics as topics.table."
        )
    vectors = word_vectors(links.sparkSession, sample, vocabulary, settings.partitions).persist()
    try:
        models = [_model(fit_lda(vectors, len(sample), count, settings), vocabulary) for count in counts]
    finally:
        vectors.unpersist()
    if not has_choice:
        return Fit(models[0], total, {})
    held_out = links.where(is_held_out).orderBy("draw", "query", "document").limit(_HELD_OUT_PAIRS)
    texts = to_arrow(pairs.spelled_out(held_out)).sort_by(_BY_DRAW)["words"].combine_chunks()
    likelihoods = {model.topics: model.held_out_likelihood(texts) for model in models}
    return Fit(max(models, key=lambda model: likelihoods[model.topics]), total, likelihoods)


def pruned_vocabulary(sample: pa.Table, settings: Lda) -> pa.Array:
    documents = sample["document"].combine_chunks().dictionary_encode()
    owners = documents.indices.take(pc.list_parent_indices(sample["words"]))
    uses = pa.table({"word": pc.list_flatten(sample["words"]), "document": owners})
    words = (
        uses.group_by("word")
        .aggregate([("document", "count_distinct")])
        .rename_columns(["word", "documents"])
    )
    counts, most = words["documents"].to_numpy(), len(documents.dictionary) * settings.max_word_share
    kept = words.filter((settings.min_word_documents <= counts) & (counts <= most))
    ranked = kept.sort_by([("documents", "descending"), ("word", "ascending")])
    return ranked["word"][: settings.max_words].combine_chunks()


def word_vectors(spark: SparkSession, sample: pa.Table, vocabulary: pa.Array, partitions: int) -> DataFrame:
    """The `features` of each pair, in an order and in partitions that its `draw` fixes."""
    counts, size = count_words(sample["words"].combine_chunks(), vocabulary), len(vocabulary)
    shares = [counts[sample["draw"].to_numpy() % partitions == number] for number in range(partitions)]

    def vectors(share: sparse.csr_array) -> Iterator[tuple[SparseVector]]:
        for start, end in pairwise(share.indptr):
            yield (SparseVector(size, share.indices[start:end], share.data[start:end]),)

    rows = spark.sparkContext.parallelize(shares, partitions).flatMap(vectors)
    return spark.createDataFrame(rows, StructType().add("features", VectorUDT()), verifySchema=False)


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
