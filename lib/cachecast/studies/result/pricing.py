"""The searches that result caches replay, each with the time that the backend takes for it.

That is the logged latency, or else the response-time model's time with no list cache.
"""

import pyarrow as pa

from cachecast.config.replay import ResponseTime
from cachecast.context import Context
from cachecast.execution.arrow import ragged, with_columns
from cachecast.execution.runtime import Frame
from cachecast.index.stage import query_lengths
from cachecast.ingest.tables import EVENTS
from cachecast.sim.backend_time import COST
from cachecast.sim.costs import page_ms, uncached_ms
from cachecast.sim.front import FRONT_KEY, with_front_key
from cachecast.studies.result.tables import RESULT_CACHE_METRICS


def searches_with_costs(context: Context, *columns: str, front: bool = False) -> Frame:
    """Return each search's `seq`, `ts`, `key` and `COST`, and these further columns of `events`.

    With `front`, it also has its key for a cache in front of the engine.
    """
    is_modelled = time_source(context) == "modelled"
    names = [*dict.fromkeys(["seq", "ts", "key", *columns, "query" if is_modelled else "latency_ms"])]
    events = with_front_key(context, names) if front else context.tables.read(EVENTS, names)
    kept = ", ".join(["seq", "ts", "key", *columns, *([FRONT_KEY] if front else [])])
    if not is_modelled:
        return context.runtime.sql(f"SELECT {kept}, latency_ms AS {COST} FROM {{events}}", events=events)
    costs = context.settings[ResponseTime]

    def price(queries: pa.Table) -> pa.Table:
        return with_columns(queries, ms=uncached_ms(*ragged(queries["lengths"]), costs))

    no_terms = f"CAST('{page_ms(costs)!r}' AS double)"
    return context.runtime.sql(
        f"""SELECT {kept}, coalesce(ms, {no_terms}) AS {COST}
            FROM {{events}} LEFT JOIN {{prices}} USING (query)""",
        events=events,
        prices=context.runtime.map_batches(query_lengths(context), price, "query string, ms double"),
    )


def time_source(context: Context) -> str:
    """Name the source of costs, which is logged latency if half of the test phase has it."""
    return "modelled" if context.summary("trace")["test_latency_ms"] is None else "logged_latency"


def logged_miss_ms(context: Context) -> float | None:
    """Return the mean time of a search of the test phase that no cache answers, if the log has latencies."""
    if time_source(context) == "modelled" or not (rows := context.saved_rows(RESULT_CACHE_METRICS)):
        return None
    return 1000 * rows[0]["uncached_seconds"] / rows[0]["requests"]
