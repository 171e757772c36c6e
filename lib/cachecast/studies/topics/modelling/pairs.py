"""Query-document pairs: each query with the words of something that it led to."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from scipy import sparse

from cachecast.compute.grouping import places_in, with_columns
from cachecast.compute.hashing import xxhash64
from cachecast.ingest.values import join_lists
from cachecast.studies.topics.modelling.inference import count_words
from cachecast.studies.topics.modelling.links import Linked
from cachecast.studies.topics.settings import Source

_NO_WORDS = pa.array([[]], pa.list_(pa.string()))


@dataclass(frozen=True)
class QueryPairs:
    """A document's words are held once, however many queries led to it."""

    links: pa.Table
    """`query`, `document`, `clicks`, and the query's `words`."""
    documents: pa.Array
    """Lists of words."""
    places: NDArray[np.integer]
    """Of each link's document among those."""

    @classmethod
    def of(cls, linked: Linked, clicks: str, source: Source, most_queries: int) -> "QueryPairs":
        """The pairs that one of the columns of `clicks` shows. They rest on no other search."""
        links = with_columns(linked.links.select(["query", "document", "words"]), clicks=linked.links[clicks])
        links = links.filter(pc.greater(links["clicks"], 0))
        if source == "queries":
            return cls(links, _NO_WORDS, np.zeros(len(links), np.int64))
        if source != "pages":
            return cls(links, *_gathered(links, most_queries))
        if linked.pages is None:
            return cls(links[:0], _NO_WORDS, np.zeros(0, np.int64))
        places = places_in(linked.pages["document"], links["document"])
        words = linked.pages["words"].combine_chunks()
        return cls(links.filter(places.is_valid()), words, places.drop_null().to_numpy())

    def spelled_out(self, rows: NDArray[np.integer]) -> pa.Table:
        """Some of the links, with their documents' `words` after their own."""
        links = self.links.take(rows)
        parts = [links["words"].combine_chunks(), self.documents.take(self.places[rows])]
        owners = np.concatenate([pc.list_parent_indices(part).to_numpy() for part in parts])
        order = np.argsort(owners, kind="stable")
        words = pa.concat_arrays([part.flatten() for part in parts]).take(order)
        return with_columns(links, words=join_lists(words, owners[order], len(links)))

    def counts(self, vocabulary: pa.Array) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Of the words in each link's query, and in each document."""
        return count_words(self.links["words"].combine_chunks(), vocabulary), count_words(
            self.documents, vocabulary
        )


def _gathered(links: pa.Table, most_queries: int) -> tuple[pa.Array, NDArray[np.integer]]:
    """Make each document of its most frequent queries. Without a limit, a portal would drown every query."""
    names = links["document"].combine_chunks().dictionary_encode()
    places = names.indices.to_numpy()
    order = np.lexsort((xxhash64(links["query"], links["document"]), -links["clicks"].to_numpy(), places))
    kept = order[np.arange(len(order)) - np.searchsorted(places[order], places[order]) < most_queries]
    words = links["words"].combine_chunks().take(kept)
    owners = places[kept][pc.list_parent_indices(words).to_numpy()]
    return join_lists(words.flatten(), owners, len(names.dictionary)), places
