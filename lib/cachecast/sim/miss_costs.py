"""What a search costs when the result cache misses: section 6.4 and Table 5 of Kucukyilmaz, Cambazoglu,
Aykanat and Baeza-Yates (2017). One node reads its lists, ranks them, fetches documents and makes snippets.
"""

from math import ceil
from typing import Any

import numpy as np
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cachecast.config.replay import ResponseTime
from cachecast.sim.trace import Counts, Floats
from cachecast.storage.frames import with_running_total

MS_PER_NS = 1e-6
_MS_PER_US = 1e-3


def miss_costs(events: DataFrame, query_terms: DataFrame, test_start: int, costs: ResponseTime) -> DataFrame:
    """The searches of the test phase, and their `miss_ms` with each of the list cache's shares."""
    history, test = events.where(F.col("seq") < test_start), events.where(F.col("seq") >= test_start)
    places = _places_in_list_cache(history, query_terms, costs)

    def list_ms(share: float) -> Column:
        in_memory = F.coalesce(F.col("place") <= share, F.lit(False))
        return F.sum(_list_ms(F.col("length"), in_memory, costs))

    shares = costs.list_cache_shares
    by_query = (
        _lists(query_terms.join(test, "query", "left_semi"), "query")
        .join(places, "term", "left")
        .groupBy("query")
        .agg(F.array(*map(list_ms, shares)).alias("lists_ms"))
    )
    lists_ms = F.coalesce("lists_ms", F.array_repeat(F.lit(0.0), len(shares)))
    miss_ms = F.transform(lists_ms, lambda ms: ms + page_ms(costs)).alias("miss_ms")
    return test.join(by_query, "query", "left").select(*events.columns, miss_ms)


def uncached_ms(lengths: Column, costs: ResponseTime) -> Column:
    """The time of a query with lists of these lengths, none of which is in memory."""
    lists = F.filter(lengths, lambda length: length > 0)
    return F.aggregate(
        lists, F.lit(page_ms(costs)), lambda ms, length: ms + _list_ms(length, F.lit(False), costs)
    )


def lists_from_disk_ms(lengths: Counts, costs: ResponseTime) -> Floats:
    """Each list's part of `uncached_ms`, with no Spark."""
    read = _blocks_ms(np.ceil(lengths * costs.posting_bytes / costs.block_bytes), costs)
    return np.where(lengths > 0, read + lengths * (costs.scoring_ns * MS_PER_NS), 0)


def page_ms(costs: ResponseTime) -> float:
    page_bytes = costs.results * costs.document_bytes
    return _blocks_ms(ceil(page_bytes / costs.block_bytes), costs) + page_bytes * (
        costs.snippet_ns * MS_PER_NS
    )


def _list_ms(length: Column, in_memory: Column, costs: ResponseTime) -> Column:
    disk = F.when(in_memory, 0.0).otherwise(
        _blocks_ms(F.ceil(length * costs.posting_bytes / costs.block_bytes), costs)
    )
    return disk + length * (costs.scoring_ns * MS_PER_NS)


def _blocks_ms(blocks: Any, costs: ResponseTime) -> Any:
    return blocks * (costs.block_read_us * _MS_PER_US) + (costs.seek_ms + costs.rotation_ms)


def _lists(queries: DataFrame, keep: str) -> DataFrame:
    """One row for each query and `term` of it that has a list, with the list's `length`."""
    pairs = F.arrays_zip(F.col("terms").alias("term"), F.col("lengths").alias("length"))
    return queries.select(keep, F.inline(pairs)).where(F.col("length") > 0)


def _places_in_list_cache(history: DataFrame, query_terms: DataFrame, costs: ResponseTime) -> DataFrame:
    """For each `term` of history, its `place`: the least share of those terms that includes it."""
    queries = history.groupBy("query").agg(F.count("*").alias("searches"))
    lists = _lists(query_terms.join(queries, "query", "inner"), "searches")
    terms = lists.groupBy("term", "length").agg(F.sum("searches").alias("uses"))
    size = F.col("length") if costs.list_cache_ranking == "frequency_per_posting" else F.lit(1)
    priced = terms.select("term", (size / F.col("uses")).alias("price")).localCheckpoint()
    ranked = with_running_total(
        priced, "rank", F.lit(1), bucket=F.floor(F.log2("price") * 16), order=["price", "term"]
    )
    return ranked.select("term", (F.col("rank") / max(1, priced.count())).alias("place"))
