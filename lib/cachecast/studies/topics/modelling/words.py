"""The words that topics are made of."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cachecast.compute.dataset import Batches
from cachecast.compute.folding import folded
from cachecast.compute.grouping import aggregated, apart, hash_of, numbered, places_in, tagged, with_columns
from cachecast.index.queries import Queries, distinct_in_lists, stems_of
from cachecast.index.terms import stop_words, tokenizer
from cachecast.ingest.values import join_lists
from cachecast.phases import Phases
from cachecast.studies.topics.settings import Topics

TOP_WORDS = 10
_COUNTS = ("searches", "early_searches", "test_searches")


def stopped_words(settings: Topics) -> pa.Array:
    stemmer = settings.stemmer
    return pa.array(sorted(stop_words(stemmer).union(tokenizer(stemmer)(" ".join(settings.stop_words)))))


def words_of(texts: pa.ChunkedArray, stemmer: str | None, stopped: pa.Array) -> pa.Array:
    """The stems of each text in order, with repeats and without stop words."""
    stems, rows = stems_of(texts.fill_null("").combine_chunks(), stemmer)
    kept = pc.if_else(pc.is_in(stems.dictionary, stopped), None, stems.dictionary)
    return join_lists(kept.take(stems.indices), rows, len(texts))


def history_queries(events: Batches, phases: Phases, settings: Topics, groups: int) -> Queries:
    """By group, each `query` of history with its `words`, its `searches`, those of them that precede
    validation as `early_searches`, and its `test_searches`."""
    stemmer, stopped = settings.stemmer, stopped_words(settings)

    def add_up(rows: pa.Table) -> pa.Table:
        return aggregated(rows, ["query"], **{name: (name, "sum") for name in _COUNTS})

    def count(rows: pa.Table) -> pa.Table:
        seq = rows["seq"].to_numpy()
        flags = seq < phases.test, seq < phases.validation, seq >= phases.test
        return add_up(
            with_columns(
                rows, **{name: each.astype(np.int64) for name, each in zip(_COUNTS, flags, strict=True)}
            )
        )

    def merge(group: tuple[int, list[pa.Table]]) -> tuple[int, pa.Table]:
        queries = add_up(pa.concat_tables(group[1]))
        queries = queries.filter(pc.greater(queries["searches"], 0))
        return group[0], with_columns(queries, words=words_of(queries["query"], stemmer, stopped))

    return numbered(events.map(count), hash_of("query"), groups).shuffled(groups).map(merge)


def word_uses(queries: pa.Table, column: str) -> pa.Table:
    """A row for each distinct `word` of each query, with one of the query's columns."""
    words = distinct_in_lists(queries["words"].combine_chunks())
    return pa.table({"word": words.flatten(), column: queries[column].take(pc.list_parent_indices(words))})


def top_words(weights: Batches, queries: Queries, min_searches: int, groups: int) -> dict[int, list[str]]:
    """By topic, from rows of `topic`, `word` and `weight`, which add up.

    A word that few searches hold could be a person's name or number, so it is passed over.
    """

    def searches_of(rows: pa.Table) -> pa.Table:
        return aggregated(rows, ["word"], searches=("searches", "sum"))

    def shown(group: tuple[int, list[tuple[int, pa.Table]]]) -> Iterator[pa.Table]:
        weighed, used = apart(group[1], 2)
        if weighed:
            rows = aggregated(pa.concat_tables(weighed), ["topic", "word"], weight=("weight", "sum"))
            known = (
                searches_of(pa.concat_tables(used))
                if used
                else pa.table({"word": rows["word"], "searches": np.zeros(len(rows), np.int64)})
            )
            searches = known["searches"].take(places_in(known["word"], rows["word"]))
            yield _heaviest([rows.filter(pc.greater_equal(searches.fill_null(0), min_searches))])

    uses = queries.map(lambda group: searches_of(word_uses(group[1], "searches")))
    sides = map(partial(numbered, by=hash_of("word"), groups=groups), (weights, uses))
    found = folded(tagged(list(sides)).shuffled(groups).flat_map(shown), _heaviest, groups)
    words: dict[int, list[str]] = {}
    for row in _heaviest(found).to_pylist() if found else ():
        words.setdefault(row["topic"], []).append(row["word"])
    return words


def _heaviest(weights: list[pa.Table]) -> pa.Table:
    order = [("topic", "ascending"), ("weight", "descending"), ("word", "ascending")]
    ranked = pa.concat_tables(weights).sort_by(order)
    topics = ranked["topic"].to_numpy()
    return ranked.filter(np.arange(len(topics)) - np.searchsorted(topics, topics) < TOP_WORDS)
