"""Fit Spark ML's LDA to a sample of the pairs.

Spark seeds its batches by partition, so the sample is laid out by a hash of its content. The model
then depends on the settings, and not on how the input happened to be partitioned.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.ml.clustering import LDA, LDAModel
from pyspark.ml.linalg import SparseVector, VectorUDT
from pyspark.sql import DataFrame
from pyspark.sql.types import StructType
from scipy import sparse

from cachecast.compute.dataset import Dataset, Workers
from cachecast.compute.grouping import aggregated, with_columns
from cachecast.compute.hashing import DRAWS, draws_of, xxhash64
from cachecast.context import Skip
from cachecast.storage.frames import cached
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


def fit_topics(workers: Workers, pairs: Dataset[QueryPairs], counts: Sequence[int], settings: Lda) -> Fit:
    """Fit a model for each number of topics, and keep the best. `pairs` is read twice."""
    total = sum(pairs.map(lambda some: len(some.links)).collect())
    wanted = settings.iterations * settings.pairs_per_topic * max(counts)
    # Ten times as many held-out pairs are drawn as are needed, so that each task need not send its best.
    held_out_share = (len(counts) > 1) * 10 * _HELD_OUT_EVERY * _HELD_OUT_PAIRS / max(total, 1)
    draw = partial(_draw, seed=settings.seed, share=wanted / max(total, 1), held_out_share=held_out_share)
    samples, held_out = zip(*drawn, strict=True) if (drawn := pairs.map(draw).collect()) else ((), ())
    sample = pa.concat_tables(samples).sort_by(_BY_DRAW) if samples else None

    if not sample or len(vocabulary := pruned_vocabulary(sample, settings)) < 2:
        raise Skip(
            "Topic caches were not replayed: the searches before validation share too few words to find "
            "topics in. Give a longer log, or your own topics as topics.table."
        )
    with cached(word_vectors(workers, sample, vocabulary, settings.partitions)) as vectors:
        models = [_model(fit_lda(vectors, len(sample), count, settings), vocabulary) for count in counts]
    if len(models) == 1:
        return Fit(models[0], total, {})
    texts = pa.concat_tables(held_out).sort_by(_BY_DRAW)["words"][:_HELD_OUT_PAIRS].combine_chunks()
    likelihoods = {model.topics: model.held_out_likelihood(texts) for model in models}
    return Fit(max(models, key=lambda model: likelihoods[model.topics]), total, likelihoods)


def _draw(pairs: QueryPairs, seed: int, share: float, held_out_share: float) -> tuple[pa.Table, pa.Table]:
    """The sample, and the first of the pairs that are held out."""
    links = pairs.links
    draws = draws_of(seed, links["query"], links["document"])
    # Whole documents are held out, or their words would be in the sample by way of another query.
    is_held_out = (xxhash64(links["document"]) % _HELD_OUT_EVERY == 0) & (held_out_share > 0)
    held = np.flatnonzero(is_held_out & (draws < DRAWS * held_out_share))
    chosen = (
        np.flatnonzero((draws < DRAWS * share) & ~is_held_out),
        held[np.argsort(draws[held])[:_HELD_OUT_PAIRS]],
    )
    sample, held_out = (with_columns(pairs.spelled_out(rows), draw=draws[rows]) for rows in chosen)
    return sample, held_out


def pruned_vocabulary(sample: pa.Table, settings: Lda) -> pa.Array:
    documents = sample["document"].combine_chunks().dictionary_encode()
    owners = documents.indices.take(pc.list_parent_indices(sample["words"]))
    uses = aggregated(
        pa.table({"word": pc.list_flatten(sample["words"]), "document": owners}), ["word", "document"]
    )
    words = aggregated(uses, ["word"], documents=([], "count_all"))
    counts, most = words["documents"].to_numpy(), len(documents.dictionary) * settings.max_word_share
    kept = words.filter((settings.min_word_documents <= counts) & (counts <= most))
    ranked = kept.sort_by([("documents", "descending"), ("word", "ascending")])
    return ranked["word"][: settings.max_words].combine_chunks()


def word_vectors(workers: Workers, sample: pa.Table, vocabulary: pa.Array, partitions: int) -> DataFrame:
    """The `features` of each pair, in an order and in partitions that its `draw` fixes."""
    counts, size = count_words(sample["words"].combine_chunks(), vocabulary), len(vocabulary)
    shares = [counts[sample["draw"].to_numpy() % partitions == number] for number in range(partitions)]

    def vectors(share: sparse.csr_array) -> Iterator[tuple[SparseVector]]:
        for start, end in pairwise(share.indptr):
            yield (SparseVector(size, share.indices[start:end], share.data[start:end]),)

    rows = workers.spark.sparkContext.parallelize(shares, partitions).flatMap(vectors)
    return workers.spark.createDataFrame(rows, StructType().add("features", VectorUDT()), verifySchema=False)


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
