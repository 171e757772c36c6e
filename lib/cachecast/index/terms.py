"""The tokenizer with a run's stemmer, for queries and for documents."""

from collections.abc import Callable, Iterable
from functools import cache, lru_cache

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column

from cachecast.storage.frames import by_batch
from cachecast_live.terms import split_terms, stemming

Tokenizer = Callable[[str], list[str]]


def stem_all(terms: Iterable[str], stemmer: str | None) -> list[str]:
    return list(terms if stemmer is None else map(_stemming(stemmer), terms))


def tokenizer(stemmer: str | None) -> Tokenizer:
    """Give a text's terms in order, with repeats."""
    return lambda text: stem_all(split_terms(text), stemmer)


def terms_column(text: Column | str, stemmer: str | None, *, distinct: bool = False) -> Column:
    """`tokenizer` on a column, as an array of strings. Null text has no terms."""

    def tokenize_all(texts: pa.Array) -> pa.Array:
        tokenize = tokenizer(stemmer)
        encoded = pc.fill_null(texts, "").dictionary_encode()
        terms = [tokenize(text) for text in encoded.dictionary.to_pylist()]
        if distinct:
            terms = [list(dict.fromkeys(repeated)) for repeated in terms]
        return pa.array(terms, pa.list_(pa.string())).take(encoded.indices)

    return by_batch(tokenize_all, "array<string>", text)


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
