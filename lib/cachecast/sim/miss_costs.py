"""The time of a search that misses the result cache (Kucukyilmaz, Cambazoglu, Aykanat and Baeza-Yates, 2017).

As in section 6.4 and Table 5, one node reads the lists, ranks their postings, fetches documents and makes
snippets. Its list cache is static, and holds a share of the terms that were searched in history.
"""

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.config.replay import ResponseTime
from cachecast.context import Context
from cachecast.execution.spark import map_batches
from cachecast.index.tables import LIST_LENGTHS, QUERY_TERMS
from cachecast.ingest.tables import EVENTS
from cachecast.sim.costs import MS_PER_NS, lists_from_disk_ms, page_ms
from cachecast.storage.frames import exact_sum
from cachecast.storage.schema import typed


def miss_costs(context: Context, costs: ResponseTime) -> DataFrame:
    """Return the `seq` and `key` of the test phase's searches, and a `miss_ms` for each list cache."""
    tables, test = context.tables, context.phases.test
    events = tables.read(EVENTS, ["seq", "key", "query"])
    queries = events.groupBy("query").agg(
        F.count_if(F.col("seq") < test).alias("history"), F.max(F.col("seq") >= test).alias("in_test")
    )
    uses = queries.join(tables.read(QUERY_TERMS, ["query", "terms"]), "query")
    uses = context.runtime.cache(uses.select("query", "history", "in_test", F.explode("terms").alias("term")))

    lists = tables.read(LIST_LENGTHS, ["term", "length"]).where("length > 0")
    times = _list_times(lists.join(_term_places(context, uses, lists, costs), "term", "left"), costs)
    shares = [name for name in times.columns if name != "term"]
    by_query = uses.where("in_test").join(times, "term").groupBy("query").agg(*map(exact_sum, shares))
    miss_ms = F.array(*(F.coalesce(name, F.lit(0.0)) + page_ms(costs) for name in shares))
    return (
        events.where(F.col("seq") >= test)
        .join(by_query, "query", "left")
        .select("seq", "key", miss_ms.alias("miss_ms"))
    )


def _term_places(context: Context, uses: DataFrame, lists: DataFrame, costs: ResponseTime) -> DataFrame:
    """Give each term of history a `place`: the least share of those terms at which a list cache holds it."""
    terms = uses.groupBy("term").agg(F.sum("history").alias("uses")).where("uses > 0").join(lists, "term")
    size = F.col("length") if costs.list_cache_ranking == "frequency_per_posting" else F.lit(1)
    ranked = context.runtime.number_rows(
        terms.withColumn("price", size / F.col("uses")), ["price", "term"], 1
    )
    return ranked.select("term", (F.col("seq") / ranked.count()).alias("place"))


def _list_times(lists: DataFrame, costs: ResponseTime) -> DataFrame:
    """Give each `term` a column for each list cache, with the time that its list takes."""
    shares = {f"ms_{number}": share for number, share in enumerate(costs.list_cache_shares)}

    def add_times(rows: pa.Table) -> pa.Table:
        lengths, places = rows["length"].to_numpy(), rows["place"].to_numpy()
        in_memory, from_disk = lengths * (costs.scoring_ns * MS_PER_NS), lists_from_disk_ms(lengths, costs)
        times = {name: np.where(places <= share, in_memory, from_disk) for name, share in shares.items()}
        return pa.table({"term": rows["term"], **times})

    return map_batches(lists, add_times, f"term string, {typed(shares, 'double')}")
