"""How often each term of a search was searched for before, and the length of its list.

Spark's own window over a range of time would rescan its frame for each use of a popular term. So a kernel
sweeps the uses, sorted by term and time.
"""

from collections.abc import Iterator

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.execution.arrow import with_columns
from cachecast.execution.spark import map_batches, map_partitions
from cachecast.features.counters import EarlierUses
from cachecast.features.tables import WINDOW_SECONDS
from cachecast.index.queries import distinct_terms
from cachecast.storage.schema import typed

_FEATURE_NAMES = {
    **{window: f"term_freq_{window}" for window in WINDOW_SECONDS},
    "ever": "query_tf",
    "length": "posting_count",
}
_UNKNOWN_TERM = "The events hold a term that list_lengths lacks. Run the index stage again."


def term_features(events: DataFrame, list_lengths: DataFrame, stemmer: str | None) -> DataFrame:
    """Return the `seq` of each search that has terms, with the least, greatest and mean of their counts."""

    def exploded(searches: pa.Table) -> pa.Table:
        terms, rows = distinct_terms(searches["query"].combine_chunks(), stemmer)
        return with_columns(searches.select(["seq", "micros"]).take(rows), term=terms)

    searches = events.select("seq", F.unix_micros("ts").alias("micros"), "query")
    uses = map_batches(searches, exploded, "seq bigint, micros bigint, term string")
    lists = list_lengths.select("term", "length", F.xxhash64("term").alias("id"))
    term = F.coalesce("id", F.raise_error(_UNKNOWN_TERM)).alias("id")
    by_term = uses.join(lists, "term", "left").select(term, "seq", "micros", "length").repartition("id")
    counts = map_partitions(
        by_term.sortWithinPartitions("id", "seq"), _count, typed(["seq", *_FEATURE_NAMES], "bigint")
    )
    statistics = [
        function(column).alias(f"{statistic}_{name}")
        for column, name in _FEATURE_NAMES.items()
        for statistic, function in {"min": F.min, "max": F.max, "avg": F.avg}.items()
    ]
    sums = F.sum("ever").alias("sum_query_tf"), F.sum("length").alias("sum_doc_tf")
    # A search's terms lie in different partitions, so aggregating before the shuffle would only widen it.
    return counts.repartition("seq").groupBy("seq").agg(*statistics, *sums)


def _count(batches: Iterator[pa.Table]) -> Iterator[pa.Table]:
    earlier = EarlierUses(WINDOW_SECONDS)
    for uses in batches:
        yield with_columns(uses, **earlier.count(uses["id"].to_numpy(), uses["micros"].to_numpy()).counts)
