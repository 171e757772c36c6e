"""Split text into terms, stem them, and recognise web addresses. cachecast has no other tokenizer."""

import re
import unicodedata
from collections.abc import Callable
from functools import cache, lru_cache
from itertools import chain
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from publicsuffixlist import PublicSuffixList

_DOTTED_ENDING = re.compile(r"(?<=\w)\.(\w+)")
_ASCII_WORD = re.compile(r"[a-z0-9]+")
# Iteration marks, kana and Han are written with no space between words.
_UNSPACED = re.compile(
    "([\u3005-\u3007\u3040-\u30ff\u31f0-\u31ff\u3400-\u4dbf\u4e00-\u9fff\uf900-\ufaff\U00020000-\U0003ffff]+)"
)


def split_terms(text: str) -> list[str]:
    """Return the runs of letters and digits, in NFKC and lower case. Chinese and Japanese become bigrams."""
    if text.isascii():
        return _ASCII_WORD.findall(text.lower())
    folded = unicodedata.normalize("NFKC", text).lower().replace("_", " ")
    words = _word_pattern().findall(folded)
    if not _UNSPACED.search(folded):
        return words
    return [term for word in words for term in _split_into_bigrams(word)]


def stemming(stemmer: str) -> Callable[[str], str]:
    import Stemmer

    stem_word = Stemmer.Stemmer(stemmer, 0).stemWord
    return lambda term: stem_word(term) or term  # Porter's stemmer leaves nothing of "s".


@cache
def _word_pattern() -> re.Pattern[str]:
    """Python's `\\w` lacks combining marks, and would cut Hindi or Thai words at every vowel."""
    characters = map(chr, chain(range(0x300, 0x1F000), range(0xE0100, 0xE01F0)))
    marks = "".join(character for character in characters if unicodedata.category(character)[0] == "M")
    return re.compile(rf"\w[\w{marks}]*")


def _split_into_bigrams(word: str) -> list[str]:
    terms: list[str] = []
    for position, run in enumerate(_UNSPACED.split(word)):
        is_unspaced = position % 2 == 1
        if is_unspaced and len(run) > 1:
            terms.extend(run[start : start + 2] for start in range(len(run) - 1))
        elif run:
            terms.append(run)
    return terms


def is_address(word: str) -> bool:
    return any(map(_is_top_level_domain, _DOTTED_ENDING.findall(word)))


@lru_cache(maxsize=1 << 12)
def _is_top_level_domain(label: str) -> bool:
    return _suffixes().publicsuffix(f"name.{label}") is not None


@cache
def _suffixes() -> "PublicSuffixList":
    from publicsuffixlist import PublicSuffixList

    return PublicSuffixList(accept_unknown=False, only_icann=True)
