"""The tokenizer with a run's stemmer, for queries and for documents."""

from collections.abc import Callable
from functools import cache, lru_cache

from cachecast_live.terms import split_terms, stemming

Tokenizer = Callable[[str], list[str]]


def tokenizer(stemmer: str | None) -> Tokenizer:
    """Return a function that gives a text's terms in order, with repeats."""
    if stemmer is None:
        return split_terms
    return lambda text: list(map(cached_stemmer(stemmer), split_terms(text)))


@cache
def stop_words(stemmer: str | None = None) -> frozenset[str]:
    """Return scikit-learn's English stop words, as the tokenizer gives them."""
    from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS

    # What an apostrophe splits off, and the forms of "do" that the list lacks.
    extra = ("s", "t", "d", "m", "ll", "ve", "don", "does", "did")
    return frozenset(tokenizer(stemmer)(" ".join((*ENGLISH_STOP_WORDS, *extra))))


@cache
def cached_stemmer(stemmer: str) -> Callable[[str], str]:
    return lru_cache(maxsize=1 << 18)(stemming(stemmer))
