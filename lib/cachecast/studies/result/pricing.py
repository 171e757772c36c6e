"""Give searches the time that the backend takes for each."""

from collections.abc import Callable

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.context import Context
from cachecast.index.stage import query_terms
from cachecast.ingest.tables import EVENTS
from cachecast.sim.backend_time import COST
from cachecast.sim.miss_costs import uncached_ms
from cachecast.studies.result.tables import RESULT_CACHE_METRICS


def time_source(context: Context) -> str:
    """Logged latency is used if half of the test phase has it."""
    return "modelled" if context.summary("trace")["test_latency_ms"] is None else "logged_latency"


def pricer(context: Context) -> Callable[[DataFrame], DataFrame]:
    """What adds `COST` to `events`, or to another frame with a row for each search."""
    events = context.tables.read(EVENTS)
    if time_source(context) == "modelled":
        cost = uncached_ms(F.col("lengths"), context.settings.response_time).alias(COST)
        priced = events.join(query_terms(context).select("query", cost), "query", "left")
    else:
        priced = events.withColumn(COST, F.col("latency_ms"))

    def price(searches: DataFrame) -> DataFrame:
        is_events = searches.columns == events.columns
        return priced if is_events else searches.join(priced.select("seq", COST), "seq", "inner")

    return price


def logged_miss_ms(context: Context) -> float | None:
    """The mean time of a search of the test phase that no cache answers, if the log has latencies."""
    if time_source(context) == "modelled" or not (rows := context.saved_rows(RESULT_CACHE_METRICS)):
        return None
    return 1000 * rows[0]["uncached_seconds"] / rows[0]["requests"]
