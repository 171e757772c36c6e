"""Fit Spark ML's LDA to a sample of the pairs.

Spark seeds its batches by partition, so the sample is laid out by a hash of its content. The model
then depends on the settings, and not on how the input happened to be partitioned.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.ml.clustering import LDA
from pyspark.ml.linalg import SparseVector, VectorUDT
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import StructType
from scipy import sparse

from cachecast.context import Skip, Summary
from cachecast.sim import Floats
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


def default_topic_count(distinct_queries: int) -> int:
    """Apply the square-root rule that gives the paper's 500 topics at its 6.7 million queries."""
    return min(max(round(math.sqrt(distinct_queries) / 5), 2), _PAPERS_TOPICS)


def fit_topics(pairs: QueryPairs, counts: Sequence[int], settings: Lda) -> tuple[TopicModel, Summary]:
    """Fit a model for each number of topics, and return the best with its part of the stage's summary.

    To compare models, a tenth of the documents is held out, and every second word of their pairs is predicted
    from the others.
    """
    total, has_choice = pairs.links.count(), len(counts) > 1
    share = settings.iterations * settings.pairs_per_topic * max(counts) / max(total, 1)
    links = pairs.links.withColumn("draw", draw(settings.seed, "query", "document"))
    # Whole documents are held out, or their words would be in the sample by way of another query.
    is_held_out = (F.xxhash64("document") % _HELD_OUT_EVERY == 0) & F.lit(has_choice)
    drawn = pairs.with_document_words(links.where((F.col("draw") < DRAWS * share) & ~is_held_out))
    sample = to_arrow(drawn).sort_by(_BY_DRAW)
    if len(vocabulary := _pruned_vocabulary(sample, settings)) < 2:
        raise Skip(
            "Topic caches were not replayed: the searches before validation share too few words to find "
            "topics in. Give a longer log, or your own topics as topics.table."
        )
    vectors = _word_vectors(links.sparkSession, sample, vocabulary, settings.partitions).persist()
    try:
        models = [TopicModel(vocabulary, _fit_lda(vectors, len(sample), count, settings)) for count in counts]
    finally:
        vectors.unpersist()
    summary = {"pairs": total, "vocabulary": len(vocabulary), "held_out_likelihoods": {}}
    if not has_choice:
        return models[0], summary
    held_out = links.where(is_held_out).orderBy("draw", "query", "document").limit(_HELD_OUT_PAIRS)
    texts = to_arrow(pairs.with_document_words(held_out)).sort_by(_BY_DRAW)["words"].combine_chunks()
    likelihoods = {str(model.topics): model.held_out_likelihood(texts) for model in models}
    best = max(models, key=lambda model: likelihoods[str(model.topics)])
    return best, summary | {"held_out_likelihoods": likelihoods}


def _pruned_vocabulary(sample: pa.Table, settings: Lda) -> pa.Array:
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


def _word_vectors(spark: SparkSession, sample: pa.Table, vocabulary: pa.Array, partitions: int) -> DataFrame:
    """Return the `features` of each pair, in an order and in partitions that its `draw` fixes."""
    counts, size = count_words(sample["words"].combine_chunks(), vocabulary), len(vocabulary)
    shares = [counts[sample["draw"].to_numpy() % partitions == number] for number in range(partitions)]

    def vectors(share: sparse.csr_array) -> Iterator[tuple[SparseVector]]:
        for start, end in pairwise(share.indptr):
            yield (SparseVector(size, share.indices[start:end], share.data[start:end]),)

    rows = spark.sparkContext.parallelize(shares, partitions).flatMap(vectors)
    return spark.createDataFrame(rows, StructType().add("features", VectorUDT()), verifySchema=False)


def _fit_lda(vectors: DataFrame, size: int, topics: int, settings: Lda) -> Floats:
    """Return the pseudo-count of each word in each topic."""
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
    return lda.fit(vectors).topicsMatrix().toArray()


def word_weights(model: TopicModel) -> pa.Table:
    """Return the `topic`, `word` and `weight` of each topic's heaviest words."""
    best = np.argsort(-model.word_counts, axis=0, kind="stable")[:_CANDIDATE_WORDS]
    words, topics = best.ravel(), np.tile(np.arange(model.topics, dtype=np.int32), len(best))
    weights = model.word_counts[words, topics]
    return pa.table({"topic": topics, "word": model.vocabulary.take(words), "weight": weights})
