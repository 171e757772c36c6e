"""Spelling correction, word by word, with SymSpell."""

import hashlib
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from importlib.resources import files as package_files

from cachecast.errors import InputError
from cachecast.ingest.settings import Spelling
from cachecast.storage import files

# Letters with at most punctuation around them: not part of an address, a code or a field name.
_PLAIN_WORD = re.compile(r"""(["'(+-]*)([^\W\d_]+)(["'),.;!?]*)""")
_WORD = re.compile(r"\S+")
_ENTRY = re.compile(r"\s*(\S+)\s+([0-9]{1,18})\s*")


@dataclass(frozen=True)
class Speller:
    """Cheap to send to a task. Each process indexes the dictionary once, on first use."""

    max_edits: int
    min_letters: int
    digest: str = ""
    dictionary: str | None = field(default=None, compare=False, repr=False)

    @classmethod
    def load(cls, settings: Spelling) -> "Speller":
        if settings.dictionary is None:
            return cls(settings.max_edits, settings.min_letters)
        text = _read_dictionary(settings.dictionary)
        return cls(settings.max_edits, settings.min_letters, hashlib.sha256(text.encode()).hexdigest(), text)

    def correct(self, query: str) -> str:
        """Replace each misspelled word with the commonest of the nearest known words."""
        correct_word = _word_corrector(self)
        return _WORD.sub(lambda match: correct_word(match[0]), query)

    def flag(self, words: Iterable[str]) -> list[bool]:
        """Whether `correct` would change each of these words, which hold no white space."""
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

    @lru_cache(maxsize=1 << 20)
    def correct_word(word: str) -> str:
        match = _PLAIN_WORD.fullmatch(word)
        if match is None or len(match[2]) < speller.min_letters or match[2].lower() in symspell.words:
            return word
        suggestions = symspell.lookup(match[2].lower(), Verbosity.TOP)
        return f"{match[1]}{suggestions[0].term}{match[3]}" if suggestions else word

    return correct_word


def _read_dictionary(location: str) -> str:
    fix = "Give a UTF-8 file with a word and its count on each line."
    path, *others = (file.path for file in files.find(location, "spelling.dictionary"))
    if others:
        raise InputError(f"{location} (spelling.dictionary) names several files. {fix}")
    try:
        text = files.read_bytes(path).decode("utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"{location} (spelling.dictionary) is not UTF-8 text. {fix}") from None
    for number, line in enumerate(text.splitlines(), 1):
        if line.strip() and not _ENTRY.fullmatch(line):
            raise InputError(f"Line {number} of {location} (spelling.dictionary) is {line[:60]!r}. {fix}")
    if not text.strip():
        raise InputError(f"{location} (spelling.dictionary) is empty. {fix}")
    return text
