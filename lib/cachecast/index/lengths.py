"""The length of the posting list of every term that the log asks for."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cachecast.errors import InputError
from cachecast.index.settings import Index
from cachecast.index.terms import stop_words, tokenizer

MODELLED_DOCUMENTS = 1_000_000
LISTS = "term string, length bigint"


def count_documents(documents: pa.Table, stemmer: str | None) -> pa.Table:
    """Return the `LISTS` of some documents."""
    tokenize, lengths = tokenizer(stemmer), Counter[str]()
    for text in documents["text"].drop_null():
        lengths.update(set(tokenize(text.as_py())))
    return pa.table({"term": list(lengths), "length": list(lengths.values())})


class Totals(NamedTuple):
    """The size of the index's own lists."""

    lists: int = 0
    postings: int = 0
    shortest: int | None = None
    """This and `longest` count only lists that are not empty."""
    longest: int | None = None
    documents: int = 0
    """It is known only if the lists were counted in documents."""


@dataclass(frozen=True)
class Vocabulary:
    """The rule for terms whose length the index does not give."""

    source: str
    """documents, term_df or modelled."""
    index: Index
    totals: Totals
    uses: int
    """How many terms the distinct queries of history have in all."""

    def __post_init__(self) -> None:
        index, longest = self.index, self.totals.longest
        if self.source == "documents" and not self.totals.lists:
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
        return self.totals.documents or self.index.document_count or self.totals.longest or MODELLED_DOCUMENTS

    def list_lengths(self, asked: pa.Table) -> pa.Table:
        """Return rows of that table. Each `term` comes with its `searches`, the distinct `queries` of history
        that hold it, and its `length` if the index gives one."""
        is_found = (
            pc.greater(asked["queries"], 0) if self.source == "modelled" else asked["length"].is_valid()
        )
        columns = {
            "term": asked["term"],
            "length": pc.coalesce(asked["length"], pa.array(self._unlisted(asked), pa.int64())),
            "is_found": is_found,
            "searches": asked["searches"],
            "source": pa.repeat(self.source, len(asked)),
            "document_count": pa.repeat(self.document_count, len(asked)),
        }
        return pa.table(columns)

    def _unlisted(self, asked: pa.Table) -> NDArray[np.int64]:
        """A modelled document is terms drawn at random from the distinct queries of history. A term that
        history lacks counts as half a query."""
        index = self.index
        if self.source == "modelled":
            chances = np.maximum(asked["queries"].to_numpy(), 0.5) / (self.uses or 1)
            share = 1 - (1 - chances) ** float(index.modelled_document_terms)
            return np.ceil(share * self.document_count).astype(np.int64)
        if self.source == "documents":
            return np.zeros(len(asked), np.int64)
        rare = (
            ((self.totals.shortest or 0) + 1) // 2 if index.absent_term_df is None else index.absent_term_df
        )
        is_stop_word = pc.is_in(asked["term"], pa.array(sorted(stop_words(index.stemmer)))).to_numpy()
        return np.minimum(np.where(is_stop_word, index.absent_stop_word_df, rare), self.document_count)
