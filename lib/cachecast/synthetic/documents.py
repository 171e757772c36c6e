"""The documents that the log's users click. Document d is about word d // TOPICS of topic d % TOPICS."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cachecast.synthetic.draws import DOCUMENTS, derive, root_key, uniform
from cachecast.synthetic.output import write_parquet
from cachecast.synthetic.spelling import spell
from cachecast.synthetic.vocabulary import TOPICS, next_word, word_at
from cachecast_live.compiled import kernel

BATCH_DOCUMENTS = 20_000
MIN_WORDS, MAX_WORDS = 40, 120
SUBJECT_SHARE = 0.04
ASIDE_SHARE = 0.08  # These words are from a second topic, so that lists of different topics intersect too.


def write_documents(path: Path, searches: int, *, seed: int = 0) -> None:
    """Write the documents that match the log of the same size and seed as one Parquet file."""
    write_parquet(path, "url string, text string", _batches(searches, seed), seed=seed, searches=searches)


def document_urls(searches: int) -> pa.Array:
    """Return the collection's URLs. There are 4,000 for 100,000 searches, and from 1,024 to 200,000."""
    per_topic = min(max(round(125 * (searches / 100_000) ** 0.6), 32), 6_250)
    ranks, topics = np.divmod(np.arange(per_topic * TOPICS), TOPICS)
    names = spell(word_at(topics, ranks), np.arange(len(ranks) + 1))
    return pc.binary_join_element_wise("http://www.", names, ".example", "")


def _batches(searches: int, seed: int) -> Iterator[dict[str, object]]:
    urls = document_urls(searches)
    key = root_key(seed, DOCUMENTS)
    for first in range(0, len(urls), BATCH_DOCUMENTS):
        batch = urls[first : first + BATCH_DOCUMENTS]
        yield {"url": batch, "text": spell(*_document_words(key, first, len(batch)))}


@kernel
def _document_words(key: int, first: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    words = np.empty(count * MAX_WORDS, np.int64)
    offsets = np.zeros(count + 1, np.int64)
    for row in range(count):
        document, start = first + row, offsets[row]
        draws = derive(key, document)
        length = MIN_WORDS + derive(draws, 0) % (MAX_WORDS - MIN_WORDS + 1)
        second_topic = derive(draws, 1) % TOPICS
        words[start] = word_at(document % TOPICS, document // TOPICS)
        for index in range(1, length):
            choice = uniform(draws, 2 * index)
            topic = second_topic if choice < ASIDE_SHARE else document % TOPICS
            word = next_word(derive(draws, 2 * index + 1), topic, words[start + index - 1])
            words[start + index] = words[start] if choice > 1 - SUBJECT_SHARE else word
        offsets[row + 1] = start + length
    return words[: offsets[count]], offsets
