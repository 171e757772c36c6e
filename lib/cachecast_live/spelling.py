"""Spelling correction, word by word, with SymSpell."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from importlib.resources import files as package_files

# A plain word is letters with at most punctuation around them, so it is no address, code or field name.
_PLAIN_WORD = re.compile(r"""(["'(+-]*)([^\W\d_]+)(["'),.;!?]*)""")
_WORD = re.compile(r"\S+")


@dataclass(frozen=True)
class Speller:
    """A spelling corrector that is cheap to pickle. Each process indexes the dictionary on first use."""

    max_edits: int
    min_letters: int
    digest: str = ""
    dictionary: str | None = field(default=None, compare=False, repr=False)
    remembered_words: int = 1 << 20

    def correct(self, query: str) -> str:
        """Replace each misspelled word with the commonest of the nearest known words."""
        correct_word = _word_corrector(self)
        return _WORD.sub(lambda match: correct_word(match[0]), query)

    def flag(self, words: Iterable[str]) -> list[bool]:
        """Say whether `correct` would change each of these words, which must hold no white space."""
        correct_word = _word_corrector(self)
        return [correct_word(word) != word for word in words]


@lru_cache(maxsize=2)
def _word_corrector(speller: Speller) -> Callable[[str], str]:
    from symspellpy import SymSpell, Verbosity

    english = package_files("symspellpy") / "frequency_dictionary_en_82_765.txt"
    symspell = SymSpell(max_dictionary_edit_distance=speller.max_edits)
    for line in (speller.dictionary or english.read_text("utf-8-sig")).lower().splitlines():
        if line.strip():
            word, count = line.split()
            symspell.create_dictionary_entry(word, int(count))

    @lru_cache(maxsize=speller.remembered_words)
    def correct_word(word: str) -> str:
        match = _PLAIN_WORD.fullmatch(word)
        if match is None or len(match[2]) < speller.min_letters or match[2].lower() in symspell.words:
            return word
        suggestions = symspell.lookup(match[2].lower(), Verbosity.TOP)
        return f"{match[1]}{suggestions[0].term}{match[3]}" if suggestions else word

    return correct_word
