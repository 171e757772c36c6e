"""The terms of each query, with the lengths of their lists."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pandas import unique

from cachecast.execution.arrow import Numbers, with_columns
from cachecast.execution.runtime import Frame, Runtime
from cachecast.index.terms import stem_all
from cachecast.index.words import Words


def term_uses(runtime: Runtime, events: Frame, stemmer: str | None) -> Frame:
    """Return a row for each distinct `term` of each distinct `query`, at its `position` among them, with the
    query's `first_seq` and `searches`."""

    def exploded(queries: pa.Table) -> pa.Table:
        terms, rows = distinct_terms(queries["query"].combine_chunks(), stemmer)
        return with_columns(
            queries.take(rows), term=terms, position=np.arange(len(rows)) - np.searchsorted(rows, rows)
        )

    queries = runtime.sql(
        "SELECT query, min(seq) AS first_seq, count(*) AS searches FROM {events} GROUP BY query",
        events=events,
    )
    columns = "query string, first_seq bigint, searches bigint, term string, position int"
    return runtime.map_batches(queries, exploded, columns)


def with_lengths(runtime: Runtime, uses: Frame, list_lengths: Frame, *columns: str) -> Frame:
    """Return each `query` that has terms, with a list for each of the `columns`, named in the plural."""
    lists = ", ".join(f"{runtime.ordered_list(name, 'position')} AS {name}s" for name in columns)
    return runtime.sql(
        f"SELECT query, {lists} FROM {{uses}} JOIN {{lengths}} USING (term) GROUP BY query",
        uses=uses,
        lengths=list_lengths,
    )


def distinct_terms(texts: pa.Array, stemmer: str | None) -> tuple[pa.Array, Numbers]:
    """Like `stems_of`, but a term that a text repeats comes only once."""
    terms, rows = stems_of(texts, stemmer)
    uses = unique(rows << 32 | terms.indices.to_numpy())
    return pc.take(terms.dictionary, uses & 0xFFFFFFFF), uses >> 32


def stems_of(texts: pa.Array, stemmer: str | None) -> tuple[pa.DictionaryArray, Numbers]:
    """Return the terms of all the texts, end to end, and the number of the text that each is in."""
    words = Words.as_terms(texts)
    terms = words.words.dictionary_encode()
    if stemmer:
        stems = pa.array(stem_all(terms.dictionary.to_pylist(), stemmer), pa.string()).dictionary_encode()
        terms = stems.take(terms.indices)
    return terms, words.rows
