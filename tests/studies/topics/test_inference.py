import numpy as np
import pyarrow as pa
import pytest
from scipy.special import digamma

from cachecast.studies.topics.modelling.inference import TopicModel, count_words
from cachecast.studies.topics.modelling.lda import default_topic_count

WORDS = np.array([f"w{number}" for number in range(300)])


def planted(topics, texts, seed=0):
    """A model, and texts that each draw on two of its topics."""
    random = np.random.default_rng(seed)
    chances = random.dirichlet(np.full(len(WORDS), 0.05), topics)
    mixed = [np.array([0.7, 0.3]) @ chances[random.integers(0, topics, 2)] for _ in range(texts)]
    drawn = [random.choice(WORDS, random.integers(1, 60), p=mix).tolist() for mix in mixed]
    return TopicModel(pa.array(WORDS), 0.1 + 5000 * chances.T), pa.array(drawn)


def plain_mix(model, counts):
    """Figure 6 of Blei, Ng and Jordan, on all topics in every round."""
    affinities = np.exp(digamma(model.word_counts) - digamma(model.word_counts.sum(axis=0)))[counts > 0]
    gamma = np.ones(model.topics)
    for _ in range(300):
        shares = affinities * np.exp(digamma(gamma))
        gamma = 1 / model.topics + counts[counts > 0] @ (shares / shares.sum(axis=1, keepdims=True))
    return gamma / gamma.sum()


@pytest.mark.parametrize("topics", [2, 10, 80])
def test_mixes_match_plain_variational_inference(topics):
    model, texts = planted(topics, 40)
    counts = count_words(texts, model.vocabulary)
    expected = [plain_mix(model, row) for row in counts.toarray()]
    np.testing.assert_allclose(model.mixes(counts), expected, atol=0.02)


def test_a_text_with_no_known_word_has_no_confidence():
    model = TopicModel(pa.array(["rain", "loan"]), np.array([[90.0, 0.1], [0.1, 90.0]]))
    topics, confidences = model.classify(
        count_words(pa.array([["rain"], ["zebra"], [], ["zebra", "loan"]])[1:], model.vocabulary)
    )
    assert topics[2] == 1
    np.testing.assert_allclose(confidences, [np.nan, np.nan, 0.75], atol=1e-3)


def test_held_out_likelihood_prefers_the_model_that_wrote_the_texts():
    model, texts = planted(12, 200)
    merged = TopicModel(model.vocabulary, model.word_counts.reshape(-1, 3, 4).sum(axis=2))
    assert 0 > model.held_out_likelihood(texts) > merged.held_out_likelihood(texts) > -np.log(len(WORDS))


def test_the_number_of_topics_grows_to_the_papers():
    assert [default_topic_count(queries) for queries in (1, 40_000, 6_700_000, 10**9)] == [2, 40, 500, 500]
