"""The terms of each query, with the lengths of their lists.

Queries are grouped by their text, and terms by theirs. Each group of queries asks once for each of its
terms, so what passes between them grows with the vocabulary and not with the log.
"""

from dataclasses import dataclass

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cachecast.compute.dataset import Batches, Dataset
from cachecast.compute.grouping import (
    Numbers,
    aggregated,
    apart,
    hash_of,
    numbered,
    places_in,
    routed,
    tagged,
    with_columns,
    with_constants,
)
from cachecast.index.terms import stem_all
from cachecast.index.words import Words
from cachecast.ingest.values import join_lists
from cachecast.storage.schema import arrow_schema

Queries = Dataset[tuple[int, pa.Table]]
"""Each distinct `query`, in the group that its hash gives."""

_USES = arrow_schema("term string, searches bigint, queries bigint, group bigint")
LISTS = arrow_schema("term string, length bigint")


@dataclass(frozen=True)
class Terms:
    """One group of them."""

    asked: pa.Table
    """Each `term` of the log, its `searches`, the distinct `queries` of history that hold it, and its
    `length` if the index gives one."""
    askers: pa.Table
    """A `place` in `asked`, and a `group` of queries that holds that term."""
    known: pa.Table
    """The index's own `term` and `length`."""


def distinct_queries(events: Batches, stemmer: str | None, groups: int) -> Queries:
    """With its `first_seq`, its `searches` and its distinct `terms`."""

    def count(rows: pa.Table) -> pa.Table:
        return aggregated(rows, ["query"], first_seq=("seq", "min"), searches=([], "count_all"))

    def merge(group: tuple[int, list[pa.Table]]) -> tuple[int, pa.Table]:
        totals = {"first_seq": ("first_seq", "min"), "searches": ("searches", "sum")}
        queries = aggregated(pa.concat_tables(group[1]), ["query"], **totals).sort_by("first_seq")
        return group[0], with_columns(
            queries, terms=distinct_terms(queries["query"].combine_chunks(), stemmer)
        )

    return numbered(events.map(count), hash_of("query"), groups).shuffled(groups).map(merge)


def distinct_terms(texts: pa.Array, stemmer: str | None) -> pa.Array:
    """For each text, in its order."""
    return _distinct(*stems_of(texts, stemmer), len(texts))


def distinct_in_lists(lists: pa.Array) -> pa.Array:
    return _distinct(
        lists.flatten().dictionary_encode(), pc.list_parent_indices(lists).to_numpy(), len(lists)
    )


def stems_of(texts: pa.Array, stemmer: str | None) -> tuple[pa.DictionaryArray, Numbers]:
    """The terms of all the texts, end to end, and the text that each is in."""
    words = Words.as_terms(texts)
    terms = words.words.dictionary_encode()
    if stemmer:
        stems = pa.array(stem_all(terms.dictionary.to_pylist(), stemmer), pa.string()).dictionary_encode()
        terms = stems.take(terms.indices)
    return terms, words.rows


def _distinct(terms: pa.DictionaryArray, rows: Numbers, count: int) -> pa.Array:
    uses = pd.unique(rows << 32 | terms.indices.to_numpy())
    return join_lists(terms.dictionary.take(uses & 0xFFFFFFFF), uses >> 32, count)


def count_terms(
    queries: Queries, known: Batches, combine: str, history_end: int, groups: int
) -> Dataset[Terms]:
    """`known` has the index's `LISTS`. Arrow's function `combine` makes one length of a term's several."""

    def uses_of(group: tuple[int, pa.Table]) -> pa.Table:
        number, rows = group
        counts = {"searches": rows["searches"], "queries": pc.less(rows["first_seq"], history_end)}
        uses = pa.table(counts).take(pc.list_parent_indices(rows["terms"]))
        uses = uses.append_column("term", pc.list_flatten(rows["terms"]))
        totals = aggregated(uses, ["term"], **{name: (name, "sum") for name in counts})
        return with_constants(totals, group=number).cast(_USES)

    def merge(group: tuple[int, list[tuple[int, pa.Table]]]) -> Terms:
        uses, lists = (
            pa.concat_tables([schema.empty_table(), *side])
            for schema, side in zip((_USES, LISTS), apart(group[1], 2), strict=True)
        )
        lists = aggregated(lists, ["term"], length=("length", combine))
        asked = aggregated(uses, ["term"], searches=("searches", "sum"), queries=("queries", "sum")).sort_by(
            "term"
        )
        asked = asked.append_column("length", lists["length"].take(places_in(lists["term"], asked["term"])))
        return Terms(
            asked, pa.table({"place": places_in(asked["term"], uses["term"]), "group": uses["group"]}), lists
        )

    sides = [numbered(side, hash_of("term"), groups) for side in (queries.map(uses_of), known)]
    return tagged(sides).shuffled(groups).map(merge)


def attach_lengths(queries: Queries, terms: Dataset[tuple[Terms, pa.Table]], groups: int) -> Batches:
    """The `query_terms` table. Each group of terms comes with its rows of `list_lengths`."""

    def answer(terms: Terms, lengths: pa.Table) -> tuple[pa.Table, Numbers]:
        return lengths.select(LISTS.names).take(terms.askers["place"]), terms.askers["group"].to_numpy()

    def attach(group: tuple[int, list[tuple[int, pa.Table]]]) -> pa.Table:
        (rows,), answers = apart(group[1], 2)
        lists, asked = pa.concat_tables([LISTS.empty_table(), *answers]), rows["terms"].combine_chunks()
        lengths = lists["length"].combine_chunks().take(places_in(lists["term"], asked.values))
        return with_columns(
            rows.select(["query", "terms"]), lengths=pa.ListArray.from_arrays(asked.offsets, lengths)
        )

    return (
        tagged([queries, routed(terms.map(lambda each: answer(*each)), groups)]).shuffled(groups).map(attach)
    )
