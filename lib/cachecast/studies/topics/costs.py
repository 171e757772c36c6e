"""How long each search of the test phase takes when the cache misses."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.context import Context
from cachecast.index.tables import QUERY_TERMS
from cachecast.ingest.tables import EVENTS
from cachecast.sim.miss_costs import miss_costs

MISS_US = "miss_us"
"""Whole microseconds, so that sums do not depend on their order."""
_LEAST_LOGGED_SHARE = 0.5


def with_miss_times(context: Context, searches: DataFrame) -> tuple[DataFrame, str]:
    """Add `MISS_US`, and say whether it is logged or modelled."""
    test = context.tables.read(EVENTS).where(F.col("seq") >= context.phases.test)
    total, logged, mean = test.agg(F.count("*"), F.count("latency_ms"), F.avg("latency_ms")).collect()[0]
    if logged < total * _LEAST_LOGGED_SHARE:
        times, source = _modelled_times(context), "modelled"
    else:
        times, source = test.select("seq", F.coalesce("latency_ms", F.lit(mean)).alias("ms")), "logged"
    if source == "logged" and logged < total:
        context.notes.append(
            f"{total - logged:,} searches of the test phase have no latency. In the time that topic caches "
            "save, each counts as the mean of the others."
        )
    microseconds = F.coalesce(F.round(F.col("ms") * 1000).cast("bigint"), F.lit(0))
    return searches.join(times, "seq", "left").withColumn(MISS_US, microseconds), source


def _modelled_times(context: Context) -> DataFrame:
    """The response-time model with the lists of history's terms in memory, nearest to the paper's index."""
    costs = context.settings.response_time.model_copy(update={"list_cache_shares": (1.0,)})
    events, query_terms = context.tables.read(EVENTS), context.tables.read(QUERY_TERMS)
    times = miss_costs(events, query_terms, context.phases.test, costs)
    return times.select("seq", F.col("miss_ms")[0].alias("ms"))
