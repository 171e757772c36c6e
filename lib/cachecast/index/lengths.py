"""The length of the posting list of every term that the log asks for."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cachecast.errors import InputError
from cachecast.index.queries import LISTS, Terms
from cachecast.index.settings import Index
from cachecast.index.terms import stop_words, tokenizer

MODELLED_DOCUMENTS = 1_000_000
_DOCUMENT_TALLY = ""  # No term is empty, so this one can count the documents in the same pass.


def count_documents(documents: pa.Table, stemmer: str | None) -> pa.Table:
    tokenize, lengths = tokenizer(stemmer), Counter({_DOCUMENT_TALLY: len(documents)})
    for text in documents["text"].drop_null():
        lengths.update(set(tokenize(text.as_py())))
    return pa.table([list(lengths), list(lengths.values())], schema=LISTS)


class Totals(NamedTuple):
    """Of some terms: first the index's own lists, and then the log's."""

    lists: int
    postings: int
    shortest: int | None
    """Of those that are not empty."""
    longest: int | None
    documents: int
    uses: int
    """By the distinct queries of history."""

    @classmethod
    def of(cls, terms: Terms, source: str) -> "Totals":
        is_tally = pc.and_(pc.equal(terms.known["term"], _DOCUMENT_TALLY), source == "documents")
        lengths = terms.known["length"].filter(pc.invert(is_tally))
        shortest, longest = pc.min_max(lengths.filter(pc.greater(lengths, 0))).as_py().values()
        documents = _sum(terms.known["length"].filter(is_tally))
        return cls(len(lengths), _sum(lengths), shortest, longest, documents, _sum(terms.asked["queries"]))

    @classmethod
    def added(cls, parts: Iterable["Totals"]) -> "Totals":
        lists, postings, shortest, longest, documents, uses = zip(
            cls(0, 0, None, None, 0, 0), *parts, strict=True
        )
        edges = min(filter(None, shortest), default=None), max(filter(None, longest), default=None)
        return cls(sum(lists), sum(postings), *edges, sum(documents), sum(uses))


def _sum(values: pa.ChunkedArray) -> int:
    return pc.sum(values, min_count=0).as_py()


@dataclass(frozen=True)
class Vocabulary:
    """The rule for terms whose length the index does not give."""

    source: str
    """documents, term_df or modelled."""
    index: Index
    totals: Totals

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

    def list_lengths(self, terms: Terms) -> pa.Table:
        """These terms' rows of that table."""
        asked = terms.asked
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
            chances = np.maximum(asked["queries"].to_numpy(), 0.5) / (self.totals.uses or 1)
            share = 1 - (1 - chances) ** float(index.modelled_document_terms)
            return np.ceil(share * self.document_count).astype(np.int64)
        if self.source == "documents":
            return np.zeros(len(asked), np.int64)
        rare = (
            ((self.totals.shortest or 0) + 1) // 2 if index.absent_term_df is None else index.absent_term_df
        )
        absent = np.where(is_stop_word(asked, index.stemmer).to_numpy(), index.absent_stop_word_df, rare)
        return np.minimum(absent, self.document_count)


def is_stop_word(rows: pa.Table, stemmer: str | None) -> pa.ChunkedArray:
    return pc.is_in(rows["term"], pa.array(sorted(stop_words(stemmer))))
