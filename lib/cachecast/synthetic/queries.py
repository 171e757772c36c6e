"""A query is a key, a lead word that fixes the topic, and a length. Its other words follow from the key."""

import math

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cachecast.synthetic import vocabulary
from cachecast.synthetic.draws import derive, helper, power_rank, uniform
from cachecast.synthetic.spelling import spell
from cachecast_live.compiled import kernel

Query = tuple[int, int, int]

MAX_WORDS = 10
NAMES = 2_000_000  # Each topic has this many words for one-word queries.
PRIVATE_RANK = 10**9
IMPLIED_SHARE = 0.4
# One-word queries take one of these forms, so a quarter of them look like a domain.
DOMAIN_FORMS = [("", "")] * 9 + [("www.", ".com"), ("", ".com"), ("", ".org")]

TOPIC_SALT, LEAD_SALT, LENGTH_SALT, WORDS_SALT, FOLLOW_UP_SALT = range(5)


@helper
def topic_of(key: int) -> int:
    return power_rank(uniform(key, TOPIC_SALT), 0.5, 1.0, float(vocabulary.TOPICS))


@helper
def ranked_query(key: int, rank: int) -> Query:
    """Make the query of a popularity rank. Popular queries are shorter, and one-word queries are names."""
    topic = topic_of(key)
    length = 1 + _extra_words(key, min(0.5 + 0.18 * math.log1p(rank), 3.1))
    if length == 1:
        return key, vocabulary.word_at(topic, rank // 2 % NAMES), length
    return key, vocabulary.topic_word(topic, uniform(key, LEAD_SALT)), length


@helper
def private_rank(key: int) -> int:
    """Rank a query beyond the catalogue: others type it only by coincidence."""
    return PRIVATE_RANK + key % PRIVATE_RANK


@helper
def follow_up(parent_key: int, parent_lead: int, quantile: float) -> Query:
    """Keep a query's lead word or move to the word it implies. Some follow-ups are usual, most rare."""
    variant = power_rank(quantile, 1.1, 1.0, 1e6)
    key = derive(parent_key, FOLLOW_UP_SALT + variant)
    lead = vocabulary.implied(parent_lead) if uniform(key, LEAD_SALT) < IMPLIED_SHARE else parent_lead
    return key, lead, 2 + _extra_words(key, 2.2)


@helper
def _extra_words(key: int, mean: float) -> int:
    """Round a gamma draw of shape 3 down."""
    draws = derive(key, LENGTH_SALT)
    gamma = -math.log(uniform(draws, 0) * uniform(draws, 1) * uniform(draws, 2)) / 3
    return min(int(mean * gamma), MAX_WORDS - 2)


@kernel
def query_words(keys: np.ndarray, leads: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """List the words of all queries end to end. No query holds a word twice."""
    words = np.empty(offsets[-1], np.int64)
    for row in range(len(keys)):
        first = offsets[row]
        words[first] = leads[row]
        draws = derive(keys[row], WORDS_SALT)
        for index in range(first + 1, offsets[row + 1]):
            word = vocabulary.next_word(
                derive(draws, index - first), vocabulary.group_of(leads[row]), words[index - 1]
            )
            while _contains(words, first, index, word):
                word += 4 * vocabulary.GROUPS  # Four ranks on is past the words that it is paired with.
            words[index] = word
    return words


@helper
def _contains(words: np.ndarray, start: int, end: int, word: int) -> bool:
    found = False
    for index in range(start, end):
        found |= words[index] == word
    return found


def query_text(keys: np.ndarray, words: np.ndarray, offsets: np.ndarray) -> pa.Array:
    forms = np.where(np.diff(offsets) == 1, keys % len(DOMAIN_FORMS), 0)
    prefixes, suffixes = (pa.array(parts).take(forms) for parts in zip(*DOMAIN_FORMS, strict=True))
    return pc.binary_join_element_wise(prefixes, spell(words, offsets), suffixes, "")
