"""The number of documents that hold both terms, for each pair of terms that share a query.

Postings are never joined. The pairs are broadcast, and each document is checked for the pairs of
which it has the rarer term, so a pair costs the length of its shorter list.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.compute.dataset import Batches
from cachecast.compute.grouping import aggregated, grouped, hash_of, looked_up, with_columns
from cachecast.compute.hashing import xxhash64
from cachecast.compute.versions import to_arrow
from cachecast.index.lookups import with_lists_only
from cachecast.index.terms import tokenizer
from cachecast.sim import Counts, kernel, starts_of
from cachecast.sim.tasks import ragged
from cachecast.storage.schema import arrow_schema
from cachecast.studies.projections.policies.trace import pair_slots

PAIR = ["term", "other_term"]
_PAIRS_PER_PASS = 5_000_000
_SAMPLE_STEPS = 1_000_000


def pairs_in(query_terms: pa.Table, max_terms: int) -> pa.Table:
    """A row for each pair of each query, which is at `row`. `term` has the shorter list, and `place` counts
    the pairs in the order (0, 1), (0, 2), (1, 2), (0, 3) and so on."""
    lists = with_lists_only(query_terms)
    (starts, lengths), terms = ragged(lists["lengths"]), pc.list_flatten(lists["terms"])
    pair_starts = _pair_starts(starts, max_terms)
    one, other = pair_slots(starts, pair_starts).T
    is_first = lengths[one] < lengths[other]
    tied = np.flatnonzero(lengths[one] == lengths[other])
    is_first[tied] = pc.less(terms.take(one[tied]), terms.take(other[tied])).to_numpy()
    shorter, longer = np.where(is_first, one, other), np.where(is_first, other, one)
    rows = np.repeat(np.arange(len(lists)), np.diff(pair_starts))
    columns = {"row": rows, "place": np.arange(len(rows)) - pair_starts[rows]}
    columns |= {"term": terms.take(shorter), "other_term": terms.take(longer)}
    return pa.table(columns | {"length": lengths[shorter], "other_length": lengths[longer]})


def pair_hashes(pairs: pa.Table) -> Counts:
    return xxhash64(*pairs.select(PAIR).columns)


def distinct_pairs(query_terms: Batches, max_terms: int, groups: int) -> Batches:
    def distinct(pairs: pa.Table) -> pa.Table:
        is_first = ~pd.Series(pair_hashes(pairs)).duplicated().to_numpy()
        return pairs.select([*PAIR, "length", "other_length"]).filter(is_first)

    return grouped(
        query_terms.map(lambda rows: distinct(pairs_in(rows, max_terms))), pair_hashes, groups
    ).map(distinct)


def of_queries(query_terms: Batches, sizes: Batches, max_terms: int, groups: int) -> Batches:
    """Each `query` that has pairs, with their `intersections` in order, from the rows of that table."""

    def uses(rows: pa.Table) -> pa.Table:
        pairs = pairs_in(rows, max_terms)
        return pa.table(
            {"query": rows["query"].take(pairs["row"]), "place": pairs["place"], "pair": pair_hashes(pairs)}
        )

    def listed(rows: pa.Table) -> pa.Table:
        return aggregated(rows.sort_by("place"), ["query"], intersections=("intersection", "list"))

    known = sizes.map(lambda rows: with_columns(rows.select(["intersection"]), pair=pair_hashes(rows)))
    found = looked_up(query_terms.map(uses), known, arrow_schema("intersection bigint"), "pair", groups)
    return grouped(found, hash_of("query"), groups).map(listed)


def _pair_starts(starts: Counts, max_terms: int) -> Counts:
    counts = np.minimum(np.diff(starts), max_terms)
    return starts_of(counts * (counts - 1) // 2)


@dataclass(frozen=True)
class Estimator:
    """Sizes from list lengths alone."""

    document_count: int
    exponent: float

    def sizes(self, shorter: Counts, longer: Counts) -> Counts:
        share = np.minimum(longer / self.document_count, 1.0)
        return np.floor(shorter * share**self.exponent + 0.5).astype(np.int64)

    def added_to(self, pairs: pa.Table) -> pa.Table:
        return with_columns(
            pairs, intersection=self.sizes(pairs["length"].to_numpy(), pairs["other_length"].to_numpy())
        )

    def of_searches(self, lengths: pa.ChunkedArray, max_terms: int) -> pa.Array:
        """For each array of list lengths, an array of its pairs' sizes in the order of `place`."""
        starts, values = ragged(lengths)
        pair_starts = _pair_starts(starts, max_terms)
        one, other = values[pair_slots(starts, pair_starts)].T
        return pa.LargeListArray.from_arrays(
            pair_starts, self.sizes(np.minimum(one, other), np.maximum(one, other))
        )


def count(
    pairs: DataFrame,
    documents: DataFrame,
    stemmer: str | None,
    sample: float,
    per_pass: int = _PAIRS_PER_PASS,
) -> DataFrame:
    """Add `intersection` to distinct pairs, which should be cached."""
    texts = documents.select("text").where(F.pmod(F.xxhash64("text"), _SAMPLE_STEPS) < sample * _SAMPLE_STEPS)
    passes = max(1, -(-pairs.count() // per_pass))
    shares = (pairs.where(F.pmod(F.xxhash64(*PAIR), passes) == number) for number in range(passes))
    partial = reduce(DataFrame.union, (_count_pass(share, texts, stemmer) for share in shares))
    found = partial.groupBy(*PAIR).agg(F.sum("found").alias("found"))
    scaled = F.round(F.coalesce("found", F.lit(0)) / sample).cast("bigint")
    return pairs.join(found, PAIR, "left").select(
        *pairs.columns, F.least(scaled, "length").alias("intersection")
    )


def _count_pass(pairs: DataFrame, texts: DataFrame, stemmer: str | None) -> DataFrame:
    shipped = pairs.sparkSession.sparkContext.broadcast(to_arrow(pairs.select(*PAIR)))

    def count_partition(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        counter, tokenize = PairCounter(shipped.value), tokenizer(stemmer)
        for batch in batches:
            counter.add(tokenize(text.as_py()) for text in batch["text"].drop_null())
        yield from counter.totals().to_batches()

    return texts.mapInArrow(count_partition, "term string, other_term string, found bigint")


class PairCounter:
    """Counts the documents that hold both `term` and `other_term`, for each row of a table."""

    def __init__(self, pairs: pa.Table) -> None:
        terms = pc.unique(pa.chunked_array([*pairs["term"].chunks, *pairs["other_term"].chunks], pa.string()))
        firsts, seconds = (pc.index_in(pairs[side], terms).to_numpy().astype(np.int64) for side in PAIR)
        order = np.argsort(firsts, kind="stable")
        self._ids = {term: number for number, term in enumerate(terms.to_pylist())}
        self._pairs = pairs.select(PAIR).take(order)
        self._starts = starts_of(np.bincount(firsts, minlength=len(terms)))
        self._partners = seconds[order]
        self._found = np.zeros(len(pairs), np.int64)
        self._present = np.zeros(len(terms), np.int64)

    def add(self, documents: Iterable[Iterable[str]]) -> None:
        for words in documents:
            terms = np.array([self._ids[term] for term in self._ids.keys() & words], np.int64)
            _count_document(terms, self._starts, self._partners, self._present, self._found)

    def totals(self) -> pa.Table:
        return self._pairs.append_column("found", pa.array(self._found)).filter(self._found > 0)


@kernel
def _count_document(terms: Counts, starts: Counts, partners: Counts, present: Counts, found: Counts) -> None:
    for term in terms:
        present[term] = 1
    for term in terms:
        for pair in range(starts[term], starts[term + 1]):
            found[pair] += present[partners[pair]]
    for term in terms:
        present[term] = 0
