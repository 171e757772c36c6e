"""The one tokenizer, for queries and for documents."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from functools import cache, lru_cache
from itertools import chain

import pyarrow as pa
import pyarrow.compute as pc
import Stemmer
from pyspark.sql import Column

from cachecast.storage.frames import by_batch

Tokenizer = Callable[[str], list[str]]

_ASCII_WORD = re.compile(r"[a-z0-9]+")
# Iteration marks, kana and Han: scripts that put no space between words.
_UNSPACED = re.compile(
    "([\u3005-\u3007\u3040-\u30ff\u31f0-\u31ff\u3400-\u4dbf\u4e00-\u9fff\uf900-\ufaff\U00020000-\U0003ffff]+)"
)


def split_terms(text: str) -> list[str]:
    """Runs of letters and digits in NFKC and lower case; Chinese and Japanese as overlapping bigrams."""
    if text.isascii():
        return _ASCII_WORD.findall(text.lower())
    folded = unicodedata.normalize("NFKC", text).lower().replace("_", " ")
    words = _word_pattern().findall(folded)
    if not _UNSPACED.search(folded):
        return words
    return [term for word in words for term in _cut_unspaced(word)]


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
    stem_word = Stemmer.Stemmer(stemmer, 0).stemWord

    @lru_cache(maxsize=1 << 18)
    def stem(term: str) -> str:
        return stem_word(term) or term  # Porter's stemmer leaves nothing of "s".

    return stem


@cache
def _word_pattern() -> re.Pattern[str]:
    """Python's `\\w` lacks combining marks, and would cut Hindi or Thai words at every vowel."""
    characters = map(chr, chain(range(0x300, 0x1F000), range(0xE0100, 0xE01F0)))
    marks = "".join(character for character in characters if unicodedata.category(character)[0] == "M")
    return re.compile(rf"\w[\w{marks}]*")


def _cut_unspaced(word: str) -> list[str]:
    terms: list[str] = []
    for position, run in enumerate(_UNSPACED.split(word)):
        is_unspaced = position % 2 == 1
        if is_unspaced and len(run) > 1:
            terms.extend(run[start : start + 2] for start in range(len(run) - 1))
        elif run:
            terms.append(run)
    return terms
