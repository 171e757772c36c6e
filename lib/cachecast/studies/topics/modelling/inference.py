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

_U = np.uint64
_LANES = 4
"""Words are taken four at a time, so that no sum waits for the one before."""
_MOST_ROUNDS = 200
_TOLERANCE = 0.005  # A mix has converged once a round moves fewer words than this between topics.
_NEGLIGIBLE = 20  # A topic is dropped once it weighs about e^-20 of the heaviest.


@dataclass(frozen=True, eq=False)
class TopicModel:
    vocabulary: pa.Array
    word_counts: Floats
    """The model's pseudo-count of each word (row) in each topic (column)."""

    @property
    def topics(self) -> int:
        return self.word_counts.shape[1]

    def classify(self, counts: sparse.csr_array) -> tuple[NDArray[np.int32], Floats]:
        """Return each text's likeliest topic and its probability, which is NaN if it has no known word."""
        mixes = self.mixes(counts)
        is_known = np.diff(counts.indptr) > 0
        return mixes.argmax(axis=1).astype(np.int32), np.where(is_known, mixes.max(axis=1), np.nan)

    def mixes(self, counts: sparse.csr_array) -> Floats:
        starts, words = counts.indptr.astype(np.int64), counts.indices.astype(np.int32)
        return _mixes(starts, words, counts.data, self._affinities, 1 / self.topics)

    def held_out_likelihood(self, texts: pa.Array) -> float:
        """Return the mean log-probability of every second word, given the mix of the other words."""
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
    """Return each text's mix of topics. The first round shares out each word by its `affinities`."""
    mixes = np.full((len(starts) - 1, affinities.shape[1]), prior)
    for text in range(len(mixes)):
        first, end, mix = starts[text], starts[text + 1], mixes[text]
        for place in range(first, end):
            shares, count = affinities[words[place]], counts[place]
            for topic in range(len(mix)):
                mix[topic] += count * shares[topic]
        if end > first:
            _converge(words[first:end], counts[first:end], affinities, prior, mix)
        scale = 1 / mix.sum()
        for topic in range(len(mix)):
            mix[topic] *= scale
    return mixes


@kernel
def _converge(
    words: NDArray[np.int32], counts: Floats, affinities: Floats, prior: float, mix: Floats
) -> None:
    """Run the variational updates on `mix` until it converges, dropping the topics that become negligible."""
    live = np.flatnonzero(mix > _least_weight(_largest(mix, len(mix))))
    sizes, topics, width = mix[live], len(live), -(-len(words) // _LANES)
    own, given = np.zeros((topics, width, _LANES)), np.zeros((width, _LANES))
    for index, word in enumerate(words):
        given[index // _LANES, index % _LANES] = counts[index]
        for place in range(topics):
            own[place, index // _LANES, index % _LANES] = affinities[word, live[place]]
    rows, weights, scales = np.arange(topics), np.empty(topics), np.empty((width, _LANES))
    for _ in range(_MOST_ROUNDS - 1):
        _exp_digamma(sizes, topics, weights)
        for part in range(width):
            one = two = three = four = 1e-100
            for place in range(topics):
                shares, weight = own[_U(rows[place]), part], weights[place]
                one, two = one + weight * shares[0], two + weight * shares[1]
                three, four = three + weight * shares[2], four + weight * shares[3]
            scales[part, 0], scales[part, 1] = given[part, 0] / one, given[part, 1] / two
            scales[part, 2], scales[part, 3] = given[part, 2] / three, given[part, 3] / four
        moved = 0.0
        for place in range(topics):
            one = two = three = four = 0.0
            for part in range(width):
                shares = own[_U(rows[place]), part]
                one, two = one + scales[part, 0] * shares[0], two + scales[part, 1] * shares[1]
                three, four = three + scales[part, 2] * shares[2], four + scales[part, 3] * shares[3]
            size = prior + weights[place] * (one + two + (three + four))
            moved += abs(size - sizes[place])
            sizes[place] = size
        if moved < _TOLERANCE:
            break
        kept, least = 0, _least_weight(_largest(sizes, topics))
        for place in range(topics):
            rows[_U(kept)], sizes[_U(kept)] = rows[place], sizes[place]
            kept += sizes[place] > least
        topics = kept
    mix[:] = prior
    for place in range(topics):
        mix[live[rows[place]]] = sizes[place]


@helper
def _exp_digamma(sizes: Floats, topics: int, weights: Floats) -> None:
    """Set `weights` in proportion to exp(digamma(size)), which is (size + 3) × exp(`_digamma_rest(size)`)."""
    top = _digamma_rest(_largest(sizes, topics))
    for place in range(topics):
        weights[place] = _digamma_rest(sizes[place]) - top
    for place in range(topics):
        weights[place] = (sizes[place] + 3) * math.exp(weights[place])


@helper
def _largest(values: Floats, count: int) -> float:
    largest = 0.0
    for place in range(count):
        largest = max(largest, values[place])
    return largest


@step
def _least_weight(heaviest: float) -> float:
    return 1 / (_NEGLIGIBLE + 1 / heaviest)


@helper
def _digamma_rest(x: float) -> float:
    """Return digamma(x) - log(x + 3) to 1e-5, by three steps of the recurrence and the asymptotic series."""
    near = 1 / (x + 3)
    series = near * (-0.5 + near * (-1 / 12 + near * near * (1 / 120)))
    return series - (3 * x * (x + 2) + 2) / (x * (x + 1) * (x + 2))
