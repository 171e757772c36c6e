"""Find the terms of each query, and the lengths of their lists."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pandas import unique

from cachecast.execution.arrow import Numbers, with_columns
from cachecast.execution.runtime import Frame, Runtime
from cachecast.index.terms import cached_stemmer
from cachecast.index.words import Words


def term_uses(runtime: Runtime, events: Frame, stemmer: str | None) -> Frame:
    """Return a row for each distinct `term` of each distinct `query`, at its `position` among them, with the
    query's `first_seq` and `searches`."""

    def exploded(queries: pa.Table) -> pa.Table:
        terms, rows = distinct_terms(queries["query"].combine_chunks(), stemmer)
        position = np.arange(len(rows)) - np.searchsorted(rows, rows)
        return with_columns(queries.take(rows), term=terms, position=position)

    counts = "SELECT query, min(seq) AS first_seq, count(*) AS searches FROM {events} GROUP BY query"
    columns = "query string, first_seq bigint, searches bigint, term string, position int"
    return runtime.map_batches(runtime.sql(counts, events=events), exploded, columns)


def with_lengths(runtime: Runtime, uses: Frame, list_lengths: Frame, *columns: str) -> Frame:
    """Return each `query` that has terms, with a list for each of the `columns`, named in the plural."""
    lists = ", ".join(f"{runtime.ordered_list(name, 'position')} AS {name}s" for name in columns)
    query = f"SELECT query, {lists} FROM {{uses}} JOIN {{lengths}} USING (term) GROUP BY query"
    return runtime.sql(query, uses=uses, lengths=list_lengths)


def distinct_terms(texts: pa.Array, stemmer: str | None) -> tuple[pa.Array, Numbers]:
    """Like `tokenize_batch`, but return a term only once for each text."""
    terms, rows = tokenize_batch(texts, stemmer)
    uses = unique(rows << 32 | terms.indices.to_numpy())
    return pc.take(terms.dictionary, uses & 0xFFFFFFFF), uses >> 32


def tokenize_batch(texts: pa.Array, stemmer: str | None) -> tuple[pa.DictionaryArray, Numbers]:
    """Return the terms of all the texts, end to end, and the number of the text that each is in."""
    words = Words.tokenize(texts)
    terms = words.words.dictionary_encode()
    if stemmer:
        stems = pa.array(list(map(cached_stemmer(stemmer), terms.dictionary.to_pylist())), pa.string())
        terms = stems.dictionary_encode().take(terms.indices)
    return terms, words.rows
