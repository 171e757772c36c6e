"""Find a text's mix of topics under a fitted LDA model (Blei, Ng and Jordan, 2003, section 5.2).

Spark's `transform` makes the same updates on every topic in every round. Most topics fall to nothing
in a few rounds, and this kernel then leaves them out, which matters as every pair is classified.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from scipy import sparse, special

from cachecast.sim import Floats, helper, kernel, step

_MOST_ROUNDS = 200
_SETTLED = 0.005  # The words that may still move between topics in the last round.
_NEGLIGIBLE = 20  # A topic is dropped once it weighs about e^-20 of the heaviest.


@dataclass(frozen=True, eq=False)
class TopicModel:
    vocabulary: pa.Array
    word_counts: Floats
    """The model's pseudo-count of each word (row) in each topic (column)."""

    @property
    def topics(self) -> int:
        return self.word_counts.shape[1]

    def classify(self, texts: pa.Array) -> tuple[NDArray[np.int32], Floats]:
        """Each text's likeliest topic and its probability, which is NaN if no word of it is known."""
        counts = count_words(texts, self.vocabulary)
        mixes = self.mixes(counts)
        is_known = np.diff(counts.indptr) > 0
        return mixes.argmax(axis=1).astype(np.int32), np.where(is_known, mixes.max(axis=1), np.nan)

    def mixes(self, counts: sparse.csr_array) -> Floats:
        starts, words = counts.indptr.astype(np.int64), counts.indices.astype(np.int32)
        return _mixes(starts, words, counts.data, self._affinities, 1 / self.topics)

    def held_out_likelihood(self, texts: pa.Array) -> float:
        """The mean log-probability of every second word, given the mix that the others suggest."""
        halves = [pa.array([text[start::2] for text in texts.to_pylist()], texts.type) for start in (0, 1)]
        given, hidden = (count_words(half, self.vocabulary) for half in halves)
        chances = self.word_counts / self.word_counts.sum(axis=0)
        scored = hidden.tocoo()
        predicted = (self.mixes(given) @ chances.T)[scored.row, scored.col]
        return float(scored.data @ np.log(predicted) / max(1, scored.data.sum()))

    @cached_property
    def _affinities(self) -> Floats:
        logs = special.digamma(self.word_counts) - special.digamma(self.word_counts.sum(axis=0))
        return np.ascontiguousarray(special.softmax(logs, axis=1))


def count_words(texts: pa.Array, vocabulary: pa.Array) -> sparse.csr_array:
    """Count the words of the vocabulary in each list of words."""
    ids = pc.index_in(pc.list_flatten(texts), value_set=vocabulary)
    rows = np.repeat(np.arange(len(texts)), pc.list_value_length(texts).to_numpy())
    known = rows[ids.is_valid().to_numpy(zero_copy_only=False)], ids.drop_null().to_numpy()
    return sparse.csr_array((np.ones(len(known[0])), known), shape=(len(texts), len(vocabulary)))


@kernel
def _mixes(
    starts: NDArray[np.int64], words: NDArray[np.int32], counts: Floats, affinities: Floats, prior: float
) -> Floats:
    """Each row of `affinities` adds up to 1, so it is how the first round shares its word."""
    mixes = np.full((len(starts) - 1, affinities.shape[1]), prior)
    for text in range(len(mixes)):
        first, end, mix = starts[text], starts[text + 1], mixes[text]
        for place in range(first, end):
            shares, count = affinities[words[place]], counts[place]
            for topic in range(len(mix)):
                mix[topic] += count * shares[topic]
        if end > first:
            _settle(words[first:end], counts[first:end], affinities, prior, mix)
        scale = 1 / mix.sum()
        for topic in range(len(mix)):
            mix[topic] *= scale
    return mixes


@kernel
def _settle(words: NDArray[np.int32], counts: Floats, affinities: Floats, prior: float, mix: Floats) -> None:
    """Reweigh the topics of `mix` by turns with sharing the words among them."""
    live = np.flatnonzero(mix > _least_weight(_largest(mix)))
    sizes, topics = mix[live], len(live)
    own = np.empty((topics, len(words)))
    for index, word in enumerate(words):
        for place in range(topics):
            own[place, index] = affinities[word, live[place]]
    rows, weights, scales = np.arange(topics), np.empty(topics), np.empty(len(words))
    for _ in range(_MOST_ROUNDS - 1):
        moved = _share_words(own, rows[:topics], counts, prior, sizes, weights, scales)
        if moved < _SETTLED:
            break
        kept, least = 0, _least_weight(_largest(sizes[:topics]))
        for place in range(topics):
            rows[kept], sizes[kept] = rows[place], sizes[place]
            kept += sizes[place] > least
        topics = kept
    mix[:] = prior
    for place in range(topics):
        mix[live[rows[place]]] = sizes[place]


@helper
def _share_words(
    own: Floats,
    rows: NDArray[np.int64],
    counts: Floats,
    prior: float,
    sizes: Floats,
    weights: Floats,
    scales: Floats,
) -> float:
    """One round, on the topics in `rows` of `own`. Returns how far their `sizes` moved."""
    top, moved = _digamma(_largest(sizes[: len(rows)])), 0.0
    scales[:] = 1e-100
    for place, row in enumerate(rows):
        weight = weights[place] = math.exp(_digamma(sizes[place]) - top)
        for word in range(len(scales)):
            scales[word] += weight * own[row, word]
    for word in range(len(scales)):
        scales[word] = counts[word] / scales[word]
    for place, row in enumerate(rows):
        taken = 0.0
        for word in range(len(scales)):
            taken += scales[word] * own[row, word]
        size = prior + weights[place] * taken
        moved += abs(size - sizes[place])
        sizes[place] = size
    return moved


@helper
def _largest(values: Floats) -> float:
    largest = 0.0
    for value in values:
        largest = max(largest, value)
    return largest


@step
def _least_weight(heaviest: float) -> float:
    return 1 / (_NEGLIGIBLE + 1 / heaviest)


@step
def _digamma(x: float) -> float:
    """Three steps of the recurrence, then the asymptotic series: right to about 1e-5."""
    far = x + 3
    series = math.log(far) - 0.5 / far - 1 / (12 * far**2) + 1 / (120 * far**4)
    return series - 1 / x - 1 / (x + 1) - 1 / (x + 2)
