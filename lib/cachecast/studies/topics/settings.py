"""Settings for topics, topic caches and admission."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from cachecast.config.group import InputPath, Names, SettingsGroup, Share, as_list
from cachecast.index.settings import StemmerName

MOST_TOPICS = 32_000  # Replays hold a topic in 16 bits.


def _topic_count(value: object) -> object:
    if value == "auto":
        return value
    counts = as_list(value)
    if isinstance(counts, list | tuple) and counts and all(map(_is_topic_count, counts)):
        candidates = tuple(sorted({int(count) for count in counts}))
        return candidates if len(candidates) > 1 else candidates[0]
    raise ValueError(f"give auto, a whole number from 2 to {MOST_TOPICS:,}, or a list of them")


def _is_topic_count(value: object) -> bool:
    return str(value).isdecimal() and 2 <= int(str(value)) <= MOST_TOPICS


Source = Literal["pages", "urls", "hosts", "sessions", "queries"]


Shares = Annotated[tuple[Share, ...], BeforeValidator(as_list), Field(min_length=1)]


class Lda(SettingsGroup):
    """Spark ML's online LDA, and its vocabulary."""

    seed: int = Field(default=0, ge=0, lt=2**31)
    """Fixes the sample of pairs and the model."""
    iterations: int = Field(default=20, gt=0)
    """Updates of the model, each from one batch."""
    pairs_per_topic: int = Field(default=12, gt=0)
    """The size of a batch, in query-document pairs for each topic."""
    partitions: int = Field(default=2, gt=0)
    """Tasks that share a batch. Another number gives another model. Above 2, sums are taken in any
    order, so two runs agree only up to rounding."""
    min_word_documents: int = Field(default=3, gt=0)
    """A word in fewer of the sample's documents is dropped."""
    max_word_share: float = Field(default=0.25, gt=0, le=1)
    """A word in a larger share of them is dropped."""
    max_words: int = Field(default=30_000, gt=1)
    """The commonest words that remain are the vocabulary."""


class Topics(SettingsGroup):
    """How queries get their topics."""

    table: InputPath | None = None
    """Your own topics, in place of LDA: a CSV, TSV, Parquet or Delta table with the columns query and
    topic."""
    count: Annotated[int | tuple[int, ...] | Literal["auto"], BeforeValidator(_topic_count)] = "auto"
    """The number of topics, or a list to choose from by held-out likelihood. auto takes a fifth of the
    square root of the distinct queries before validation, from 2 to 500."""
    source: Literal["auto"] | Source = "auto"
    """The document that a query is paired with: pages (clicked, from index.documents); urls or hosts
    (the queries that led to the same click); sessions; queries (the query alone). auto takes the first
    that the log supports."""
    min_page_words: int = Field(default=5, ge=0)
    """A shorter page is left out. Stop words do not count."""
    max_page_words: int = Field(default=100_000, gt=0)
    """A longer page is left out."""
    document_queries: int = Field(default=10, gt=0)
    """The most queries in the document of a URL, a host or a session. The most frequent are taken."""
    session_gap_minutes: float = Field(default=30, gt=0, le=10**7)
    """A longer pause between a user's searches starts a new session."""
    stemmer: StemmerName = "porter"
    """The stemmer for topic words, such as porter, english or german. Null leaves words whole."""
    stop_words: Annotated[tuple[str, ...], BeforeValidator(as_list)] = ("www", "com", "org", "net", "http")
    """Words to drop besides the English stop words."""
    min_confidence: float = Field(default=0.2, ge=0, le=1)
    """A pair whose likeliest topic has a smaller probability does not vote."""
    min_word_searches: int = Field(default=10, ge=0)
    """A word that is in fewer searches of history is never listed as a topic's word."""
    lda: Lda = Lda()


class TopicCache(SettingsGroup):
    """The values to tune topic caches on. The static share takes those of sdc: 0, 0.1 and so on to 1."""

    topic_parts: Shares = (0.0, 0.2, 0.5, 0.8, 0.95)
    """Parts of the entries outside the static cache that go to topics. The rest is the dynamic cache."""
    topic_static_shares: Shares = (0.0, 0.4, 0.7, 0.9)
    """Static shares of a topic's section."""
    shuffle_seed: int = Field(default=0, ge=0)
    """Fixes the random topics of std_shuffled_topics."""


class Admission(SettingsGroup):
    """Admission rules that the topics study tries, besides none."""

    rules: Annotated[tuple[Literal["polluting", "singleton_oracle"], ...], BeforeValidator(as_list)] = (
        "polluting",
        "singleton_oracle",
    )
    """polluting admits short, frequent queries; singleton_oracle refuses those that occur only once."""
    policies: Names | None = None
    """The policies of the result and topics studies to put behind each rule. Null takes sdc, belady
    and the five topic caches."""
    min_requests: int = Field(default=3, ge=0)
    """polluting admits a query with at least this many requests in history (the paper's X)..."""
    terms_below: int = Field(default=5, gt=0)
    """...fewer terms than this (Y)..."""
    characters_below: int = Field(default=20, gt=0)
    """...and fewer characters than this (Z)."""
