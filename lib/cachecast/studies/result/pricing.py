"""Give searches the time that the backend takes for each."""

import pyarrow as pa

from cachecast.context import Context
from cachecast.index.lookups import by_query
from cachecast.index.stage import query_terms
from cachecast.ingest.tables import EVENTS
from cachecast.sim.backend_time import COST
from cachecast.sim.costs import uncached_ms
from cachecast.sim.searches import Searches, Source
from cachecast.sim.tasks import ragged
from cachecast.studies.result.tables import RESULT_CACHE_METRICS


def all_searches(context: Context) -> Searches:
    return Searches.of(Source.stored(context.tables, EVENTS))


def time_source(context: Context) -> str:
    """Logged latency is used if half of the test phase has it."""
    return "modelled" if context.summary("trace")["test_latency_ms"] is None else "logged_latency"


def prices(context: Context) -> Source:
    """Each search's `COST`."""
    if time_source(context) != "modelled":
        return Source.stored(context.tables, EVENTS).offering(**{COST: "latency_ms"})
    costs = context.settings.response_time

    def price(rows: pa.Table) -> pa.Table:
        return pa.table({"query": rows["query"], COST: uncached_ms(*ragged(rows["lengths"]), costs)})

    events = context.tables.scan(EVENTS, ["seq", "key", "query"])
    return Source.computed(
        by_query(context, events, query_terms(context).map(price), f"{COST} double").kept(), [COST]
    )


def logged_miss_ms(context: Context) -> float | None:
    """The mean time of a search of the test phase that no cache answers, if the log has latencies."""
    if time_source(context) == "modelled" or not (rows := context.saved_rows(RESULT_CACHE_METRICS)):
        return None
    return 1000 * rows[0]["uncached_seconds"] / rows[0]["requests"]
