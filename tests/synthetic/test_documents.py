import numpy as np
import pandas as pd
import pytest
from sklearn.cluster import KMeans
from sklearn.feature_extraction.text import CountVectorizer, TfidfTransformer
from sklearn.metrics import normalized_mutual_info_score

from cachecast.synthetic.documents import document_urls
from cachecast.synthetic.vocabulary import TOPICS


@pytest.fixture(scope="module")
def index(documents):
    vectorizer = CountVectorizer(binary=True)
    return vectorizer.fit_transform(documents["text"]).tocsc(), vectorizer.vocabulary_


def test_the_collection_is_bounded():
    assert [len(document_urls(searches)) for searches in (1, 10**5, 10**9)] == [1_024, 4_000, 200_000]


def test_clicks_go_to_documents_of_the_querys_topic(log, documents):
    topics = pd.Series(np.arange(len(documents)) % TOPICS, index=documents["url"])
    clicks = log[["planted_topic", "clicked_urls"]].explode("clicked_urls").dropna()
    assert len(clicks) > len(log) / 2
    assert (clicks["clicked_urls"].map(topics) == clicks["planted_topic"]).all()


def test_topics_can_be_found_from_the_text_alone(index):
    holds, _ = index
    weights = TfidfTransformer().fit_transform(holds[:, holds.getnnz(axis=0) >= 10])
    found = KMeans(TOPICS, n_init=1, random_state=0).fit_predict(weights)
    assert normalized_mutual_info_score(np.arange(len(found)) % TOPICS, found) > 0.8


def test_documents_hold_most_query_words_at_skewed_frequencies(log, index):
    holds, columns = index
    assert log["query"].str.split().explode().isin(columns).mean() > 0.75
    frequencies = np.sort(holds.getnnz(axis=0))[::-1]
    assert frequencies[0] > 5 * frequencies[100] > 100 * frequencies[10_000]


def test_words_of_one_query_share_documents_far_more_than_by_chance(log, index):
    holds, columns = index
    queries = log["query"][:5_000].str.split()
    pairs = [words[:2] for words in queries if len(words) > 1 and set(words) <= columns.keys()]
    first, second = (holds[:, [columns[word] for word in side]] for side in zip(*pairs, strict=True))
    by_chance = first.getnnz(axis=0) * second.getnnz(axis=0) / holds.shape[0]
    assert np.median(first.multiply(second).getnnz(axis=0) / by_chance) > 5
