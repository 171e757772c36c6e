"""A word is a number that encodes a topic and a Zipf rank in it. Queries and documents draw words alike."""

from cachecast.synthetic.draws import helper, power_rank, uniform

TOPICS = 32
SHARED = TOPICS  # The group of the words that belong to no topic.
GROUPS = TOPICS + 1

TOPIC_WORDS = 30_000
SHARED_WORDS = 2_000
SHARED_SHARE = 0.25
COLLOCATION_SHARE = 0.25


@helper
def word_at(group: int, rank: int) -> int:
    return rank * GROUPS + group


@helper
def group_of(word: int) -> int:
    return word % GROUPS


@helper
def rank_of(word: int) -> int:
    return word // GROUPS


@helper
def collocate(word: int) -> int:
    """Return the word that tends to stand right after this one."""
    return word_at(group_of(word), rank_of(word) ^ 1)


@helper
def implied(word: int) -> int:
    """Return the word that users tend to search for next."""
    return word_at(group_of(word), rank_of(word) ^ 2)


@helper
def topic_word(topic: int, quantile: float) -> int:
    return word_at(topic, power_rank(quantile, 1.35, 12.0, float(TOPIC_WORDS)))


@helper
def next_word(key: int, topic: int, previous: int) -> int:
    """Continue a text with a shared word, the last word's collocate, or any word of the topic."""
    choice = uniform(key, 0)
    if choice < SHARED_SHARE:
        return word_at(SHARED, power_rank(uniform(key, 1), 1.2, 2.5, float(SHARED_WORDS)))
    if choice < SHARED_SHARE + COLLOCATION_SHARE and group_of(previous) == topic:
        return collocate(previous)
    return topic_word(topic, uniform(key, 1))


@helper
def commonness(word: int) -> float:
    """Approximate the share of documents that hold a word."""
    if group_of(word) == SHARED:
        return 4.0 / (rank_of(word) + 5)
    return 0.3 / (rank_of(word) + 12)
