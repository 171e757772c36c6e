"""Cut a batch of texts into words or terms, with array operations in place of Python for each text."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike, NDArray

from cachecast_live.terms import split_terms

# What the tokenizer does to ASCII. Other bytes are parts of terms that it has already found.
_ASCII_FOLDING = b"".join((split_terms(chr(code)) or [" "])[0].encode() for code in range(128))
_BYTE_FOLDING = _ASCII_FOLDING + bytes(range(128, 256))


@dataclass(frozen=True)
class Words:
    """The words of all the texts, end to end."""

    words: pa.Array
    rows: NDArray[np.int64]
    """The text that each word is in."""
    texts: int

    @classmethod
    def at_spaces(cls, texts: pa.Array) -> "Words":
        split = pc.utf8_split_whitespace(texts)
        words = cls(split.flatten(), pc.list_parent_indices(split).to_numpy(), len(texts))
        return words.where(pc.not_equal(words.words, ""))

    @classmethod
    def as_terms(cls, texts: pa.Array) -> "Words":
        """The same as `split_terms` on each text."""
        texts = texts.cast(pa.string())
        is_other = pc.invert(pc.string_is_ascii(texts))
        others = texts.filter(is_other).dictionary_encode()
        spaced = pa.array(
            (" ".join(split_terms(text)) for text in others.dictionary.to_pylist()), pa.string()
        )
        texts = pc.replace_with_mask(texts, is_other, spaced.take(others.indices))
        validity, offsets, content = texts.buffers()
        buffers = [validity, offsets, pa.py_buffer(content.to_pybytes().translate(_BYTE_FOLDING))]
        return cls.at_spaces(pa.Array.from_buffers(pa.string(), len(texts), buffers, offset=texts.offset))

    def where(self, keep: pa.Array) -> "Words":
        return Words(self.words.filter(keep), self.rows[np.asarray(keep)], self.texts)

    def map(self, of_distinct: Callable[[Sequence[str]], ArrayLike]) -> np.ndarray:
        """A value for each word, computed once for each distinct one."""
        encoded = self.words.dictionary_encode()
        distinct = encoded.dictionary.to_numpy(zero_copy_only=False)
        return np.asarray(of_distinct(distinct))[encoded.indices.to_numpy()]

    def total(self, values: ArrayLike | None = None) -> np.ndarray:
        """Sum a value over the words of each text, or count them."""
        return np.bincount(self.rows, values, self.texts)
