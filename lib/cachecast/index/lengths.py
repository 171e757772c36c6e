"""Find the length of the posting list of every term that the log asks for."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cachecast.errors import InputError
from cachecast.index.settings import Index
from cachecast.index.terms import stop_words, tokenizer

_MODELLED_DOCUMENTS = 1_000_000
LISTS = "term string, length bigint"


def count_documents(documents: pa.Table, stemmer: str | None) -> pa.Table:
    """Return the `LISTS` of some documents."""
    tokenize, lengths = tokenizer(stemmer), Counter[str]()
    for text in documents["text"].drop_null():
        lengths.update(set(tokenize(text.as_py())))
    return pa.table({"term": list(lengths), "length": list(lengths.values())})


@dataclass(frozen=True)
class IndexStats:
    """What is known of the index, from which the terms that it does not list get their lengths."""

    source: str
    """This is documents, term_df or modelled."""
    index: Index
    counted_documents: int
    """This is 0 unless the lists were counted in documents."""
    lists: int
    postings: int
    shortest: int | None
    """This and `longest` consider only the lists that are not empty."""
    longest: int | None
    uses: int
    """How many terms the distinct queries of history have in all."""

    def __post_init__(self) -> None:
        index, longest = self.index, self.longest
        if self.source == "documents" and not self.lists:
            raise InputError(
                "No document in index.documents has any text. Check the path and index.text_column."
            )
        if self.source == "term_df" and longest is None:
            raise InputError(f"{index.term_df} (index.term_df) has no count above 0. Export it again.")
        if self.source == "term_df" and longest and longest > self.document_count:
            raise InputError(
                f"index.document_count is {index.document_count:,}, but index.term_df has a term in "
                f"{longest:,} documents. Give the size of that collection, and counts of documents, not "
                "of uses."
            )

    @property
    def document_count(self) -> int:
        return self.counted_documents or self.index.document_count or self.longest or _MODELLED_DOCUMENTS

    def list_lengths(self, terms: pa.Table) -> pa.Table:
        """Return rows of `list_lengths`. Each input `term` has its `searches`, the number of distinct
        `queries` of history that hold it, and its `length` if the index gives one."""
        is_modelled = self.source == "modelled"
        columns = {
            "term": terms["term"],
            "length": pc.coalesce(terms["length"], pa.array(self._default_lengths(terms), pa.int64())),
            "is_found": pc.greater(terms["queries"], 0) if is_modelled else terms["length"].is_valid(),
            "searches": terms["searches"],
            "source": pa.repeat(self.source, len(terms)),
            "document_count": pa.repeat(self.document_count, len(terms)),
        }
        return pa.table(columns)

    def _default_lengths(self, terms: pa.Table) -> NDArray[np.int64]:
        """Return the length that each term has if the index gives none.

        A modelled document is L terms drawn at random from the distinct queries of history. A term with a
        share p of those draws is then in N × (1 − (1 − p)^L) of N documents. An unseen term counts as half a
        query. A `term_df` table usually drops rare terms and stop words, so those have rules of their own.
        """
        index = self.index
        if self.source == "modelled":
            chances = np.maximum(terms["queries"].to_numpy(), 0.5) / (self.uses or 1)
            share = 1 - (1 - chances) ** float(index.modelled_document_terms)
            return np.ceil(share * self.document_count).astype(np.int64)
        if self.source == "documents":
            return np.zeros(len(terms), np.int64)
        rare = ((self.shortest or 0) + 1) // 2 if index.absent_term_df is None else index.absent_term_df
        is_stop_word = pc.is_in(terms["term"], pa.array(sorted(stop_words(index.stemmer)))).to_numpy()
        return np.minimum(np.where(is_stop_word, index.absent_stop_word_df, rare), self.document_count)
