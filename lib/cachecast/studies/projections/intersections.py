"""Find the number of documents that hold both terms, for each pair of terms that share a query.

Postings are never joined. The pairs are broadcast, five million to a pass over the documents. Each document
is checked for the pairs whose rarer term it has, so a pair costs the length of its shorter list.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.execution.arrow import ragged, with_columns
from cachecast.execution.spark import map_batches
from cachecast.index.terms import tokenizer
from cachecast.sim import Counts, kernel, starts_of
from cachecast.storage.spark_versions import to_arrow
from cachecast.studies.projections.policies.trace import pair_slots
from cachecast.studies.projections.tables import PAIR_INTERSECTIONS

PAIR = ["term", "other_term"]
_PAIRS_PER_PASS = 5_000_000
_SAMPLE_STEPS = 1_000_000


def query_pairs(query_lists: DataFrame, max_terms: int) -> DataFrame:
    """Return a row for each pair of each `query`. `term` has the shorter list, and `position` numbers the
    pairs in the order (0, 1), (0, 2), (1, 2), (0, 3) and so on."""
    first_lists = F.slice(F.arrays_zip("lengths", "terms"), 1, max_terms)
    lists = query_lists.select("query", first_lists.alias("lists"))
    later = lists.select("*", F.posexplode("lists").alias("j", "one"))
    pairs = later.select("*", F.posexplode(F.slice("lists", 1, F.col("j"))).alias("i", "other"))
    shorter, longer = F.least("one", "other"), F.greatest("one", "other")
    return pairs.select(
        "query",
        F.expr("j * (j - 1) div 2 + i AS position"),
        shorter["terms"].alias("term"),
        longer["terms"].alias("other_term"),
        shorter["lengths"].alias("length"),
        longer["lengths"].alias("other_length"),
    )


def by_query(pairs: DataFrame, sizes: DataFrame) -> DataFrame:
    """Return each `query` that has pairs, with the list of their `intersections` from `sizes`, in order."""
    in_order = F.sort_array(F.collect_list(F.struct("position", "intersection")))["intersection"]
    return pairs.join(sizes, PAIR).groupBy("query").agg(in_order.alias("intersections"))


@dataclass(frozen=True)
class Estimator:
    """Estimates sizes from list lengths alone. The default exponent was fitted to the AOL sample's pairs in
    Wikipedia articles, and `benchmarks/intersection_error.py` measures its error."""

    document_count: int
    exponent: float

    def sizes(self, shorter: Counts, longer: Counts) -> Counts:
        share = np.minimum(longer / self.document_count, 1.0)
        return np.floor(shorter * share**self.exponent + 0.5).astype(np.int64)

    def with_sizes(self, pairs: DataFrame) -> DataFrame:
        def sized(rows: pa.Table) -> pa.Table:
            sizes = self.sizes(rows["length"].to_numpy(), rows["other_length"].to_numpy())
            return with_columns(rows, intersection=sizes)

        return map_batches(pairs, sized, PAIR_INTERSECTIONS.only([*pairs.columns, "intersection"]).columns)

    def sizes_by_search(self, lengths: pa.ChunkedArray, max_terms: int) -> pa.Array:
        """Turn each search's list lengths into the sizes of its pairs, in the order of `query_pairs`."""
        starts, values = ragged(lengths)
        counts = np.minimum(np.diff(starts), max_terms)
        pair_starts = starts_of(counts * (counts - 1) // 2)
        one, other = values[pair_slots(starts, pair_starts)].T
        sizes = self.sizes(np.minimum(one, other), np.maximum(one, other))
        return pa.LargeListArray.from_arrays(pair_starts, sizes)


def count_intersections(
    pairs: DataFrame,
    documents: DataFrame,
    stemmer: str | None,
    sample: float,
    per_pass: int = _PAIRS_PER_PASS,
) -> DataFrame:
    """Add the column `intersection` to distinct pairs. They are read several times, so cache them first."""
    texts = documents.select("text").where(F.pmod(F.xxhash64("text"), _SAMPLE_STEPS) < sample * _SAMPLE_STEPS)
    passes = max(1, -(-pairs.count() // per_pass))
    shares = (pairs.where(F.pmod(F.xxhash64(*PAIR), passes) == number) for number in range(passes))
    partial = reduce(DataFrame.union, (_count_pass(share, texts, stemmer) for share in shares))
    found = partial.groupBy(*PAIR).agg(F.sum("found").alias("found"))
    scaled = F.round(F.coalesce("found", F.lit(0)) / sample).cast("bigint")
    capped = F.least(scaled, "length").alias("intersection")
    return pairs.join(found, PAIR, "left").select(*pairs.columns, capped)


def _count_pass(pairs: DataFrame, texts: DataFrame, stemmer: str | None) -> DataFrame:
    broadcast = pairs.sparkSession.sparkContext.broadcast(to_arrow(pairs.select(*PAIR)))

    def count_partition(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        counter, tokenize = PairCounter(broadcast.value), tokenizer(stemmer)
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
