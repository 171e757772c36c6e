"""The tokenizer with a run's stemmer, for queries and for documents."""

from collections.abc import Callable, Iterable
from functools import cache, lru_cache

from cachecast_live.terms import split_terms, stemming

Tokenizer = Callable[[str], list[str]]


def stem_all(terms: Iterable[str], stemmer: str | None) -> list[str]:
    return list(terms if stemmer is None else map(_stemming(stemmer), terms))


def tokenizer(stemmer: str | None) -> Tokenizer:
    """Give a text's terms in order, with repeats."""
    return lambda text: stem_all(split_terms(text), stemmer)


@cache
def stop_words(stemmer: str | None = None) -> frozenset[str]:
    """Scikit-learn's English stop words, as the tokenizer gives them."""
    from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS

    # What an apostrophe splits off, and the forms of "do" that the list lacks.
    extra = ("s", "t", "d", "m", "ll", "ve", "don", "does", "did")
    return frozenset(tokenizer(stemmer)(" ".join((*ENGLISH_STOP_WORDS, *extra))))


@cache
def _stemming(stemmer: str) -> Callable[[str], str]:
    return lru_cache(maxsize=1 << 18)(stemming(stemmer))
