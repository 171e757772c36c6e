"""Cut a batch of texts into words or terms, with array operations in place of Python for each text."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike, NDArray

from cachecast_live.terms import split_terms

# These tables do to ASCII what the tokenizer does. Other bytes belong to terms that it has already found.
_ASCII_FOLDING = b"".join((split_terms(chr(code)) or [" "])[0].encode() for code in range(128))
_BYTE_FOLDING = _ASCII_FOLDING + bytes(range(128, 256))


@dataclass(frozen=True)
class Words:
    """The words of all the texts, end to end."""

    words: pa.Array
    rows: NDArray[np.int64]
    """The number of the text that each word is in."""
    texts: int

    @classmethod
    def split_whitespace(cls, texts: pa.Array) -> "Words":
        split = pc.utf8_split_whitespace(texts)
        words = cls(split.flatten(), pc.list_parent_indices(split).to_numpy(), len(texts))
        return words.where(pc.not_equal(words.words, ""))

    @classmethod
    def tokenize(cls, texts: pa.Array) -> "Words":
        """Return the terms that `split_terms` gives for each text."""
        texts = texts.cast(pa.string())
        is_other = pc.invert(pc.string_is_ascii(texts))
        others = texts.filter(is_other).dictionary_encode()
        spaced = [" ".join(split_terms(text)) for text in others.dictionary.to_pylist()]
        texts = pc.replace_with_mask(texts, is_other, pa.array(spaced, pa.string()).take(others.indices))
        validity, offsets, content = texts.buffers()
        buffers = [validity, offsets, pa.py_buffer(content.to_pybytes().translate(_BYTE_FOLDING))]
        folded = pa.Array.from_buffers(pa.string(), len(texts), buffers, offset=texts.offset)
        return cls.split_whitespace(folded)

    def where(self, keep: pa.Array) -> "Words":
        return Words(self.words.filter(keep), self.rows[np.asarray(keep)], self.texts)

    def map(self, of_distinct: Callable[[Sequence[str]], ArrayLike]) -> np.ndarray:
        """Return a value for each word, computed only once for each distinct word."""
        encoded = self.words.dictionary_encode()
        distinct = encoded.dictionary.to_numpy(zero_copy_only=False)
        return np.asarray(of_distinct(distinct))[encoded.indices.to_numpy()]

    def total(self, values: ArrayLike | None = None) -> np.ndarray:
        """Sum a value over the words of each text, or count them."""
        return np.bincount(self.rows, values, self.texts)
