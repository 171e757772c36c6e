"""Spell numbered words as pronounceable text: one spelling each, and shorter for lower numbers."""

import numpy as np
import pyarrow as pa

from cachecast.synthetic.draws import helper
from cachecast_live.compiled import kernel

ONSETS = ("b", "d", "f", "j", "k", "l", "m", "n", "r", "s", "t", "v", "br", "fl", "st", "tr")
ENDINGS = ("a", "o", "u", "an", "ar", "el", "ik", "ix", "ol", "um")  # No English stemmer strips these.
OPEN_SYLLABLES = [onset + vowel for onset in ONSETS for vowel in "aeiou"]
LAST_SYLLABLES = [onset + ending for onset in ONSETS for ending in ENDINGS]

OPEN_COUNT = len(OPEN_SYLLABLES)
LAST_COUNT = len(LAST_SYLLABLES)
LETTERS = np.array(OPEN_SYLLABLES + LAST_SYLLABLES, dtype="S4").view(np.uint8).reshape(-1, 4)
SHUFFLE = 48_271_337  # Coprime to every count of spellings, so multiplying by it permutes them.
LONGEST_WORD = 16  # Four syllables and a space, which spell 82 million words.
SPACE = ord(" ")


def spell(words: np.ndarray, offsets: np.ndarray) -> pa.Array:
    """Make one string of each non-empty run `words[offsets[i]:offsets[i + 1]]`."""
    text = np.empty(len(words) * LONGEST_WORD, np.uint8)
    text_offsets = np.zeros(len(offsets), np.int32)
    _spell_runs(words, offsets, text, text_offsets)
    return pa.StringArray.from_buffers(len(offsets) - 1, pa.py_buffer(text_offsets), pa.py_buffer(text))


@kernel
def _spell_runs(words: np.ndarray, offsets: np.ndarray, text: np.ndarray, text_offsets: np.ndarray) -> None:
    end = 0
    for run in range(len(offsets) - 1):
        for index in range(offsets[run], offsets[run + 1]):
            if index > offsets[run]:
                text[end] = SPACE
                end += 1
            end = _put_word(words[index], text, end)
        text_offsets[run + 1] = end


@helper
def _put_word(word: int, text: np.ndarray, end: int) -> int:
    open_syllables, spellings = 1, OPEN_COUNT * LAST_COUNT
    while word >= spellings:
        word -= spellings
        open_syllables += 1
        spellings *= OPEN_COUNT
    code = (word + 1) * SHUFFLE % spellings
    for _ in range(open_syllables):
        end = _put_syllable(code % OPEN_COUNT, text, end)
        code //= OPEN_COUNT
    return _put_syllable(OPEN_COUNT + code, text, end)


@helper
def _put_syllable(syllable: int, text: np.ndarray, end: int) -> int:
    for index in range(LETTERS.shape[1]):
        if LETTERS[syllable, index]:
            text[end] = LETTERS[syllable, index]
            end += 1
    return end
