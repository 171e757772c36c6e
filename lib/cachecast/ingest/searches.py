"""From a log's usable rows to `events`: keep the window, join the rows of one search, drop, and number.

`inspection` does the same with no JVM, and the tests hold the two together.
"""

from collections.abc import Callable

import pyarrow as pa
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from cachecast.ingest import reasons
from cachecast.ingest.settings import Drop, Logs
from cachecast.ingest.tables import EVENTS, SEARCH_COLUMNS
from cachecast.storage.frames import by_batch, with_running_total

ORDER = ("ts", "file", "row")
_SAME_REQUEST = ("user", "typed_query", "page", "request")


def in_window(settings: Logs) -> Column:
    since = F.lit(True) if settings.since is None else F.col("ts") >= settings.instant(settings.since)
    return since if settings.until is None else since & (F.col("ts") < settings.instant(settings.until))


def collapse(rows: DataFrame) -> DataFrame:
    """Make one search of its clicks, or of the lines that it left on each shard.

    Rows of one request that follow each other within their `join_ms` form a burst. A burst of clicks
    is one search. In a burst of shard lines, the n-th line of each shard belongs to the n-th search.
    """
    may_join = F.col("join_ms").isNotNull()
    request = Window.partitionBy(*_SAME_REQUEST).orderBy(*ORDER)
    gap = F.unix_micros("ts") - F.lag(F.unix_micros("ts")).over(request)
    so_far = request.rowsBetween(Window.unboundedPreceding, 0)
    on_shard = Window.partitionBy(*_SAME_REQUEST, "burst", "shard").orderBy(*ORDER)
    numbered = (
        rows.where(may_join)
        .withColumn("request", F.coalesce("request", "key_fields"))
        .withColumn("starts_burst", gap > F.col("join_ms") * 1000)
        .withColumn("burst", F.count_if("starts_burst").over(so_far))
        .withColumn("nth", F.when(F.col("shard").isNotNull(), F.row_number().over(on_shard)))
    )
    searches = numbered.groupBy(*_SAME_REQUEST, "burst", "nth").agg(
        F.min(F.struct(*ORDER, "key_fields", "result_count", "logged_in")).alias("first"),
        F.max("latency_ms").alias("latency_ms"),
        F.sum("clicks").cast("int").alias("clicks"),
        F.sort_array(F.collect_list(F.struct(*ORDER, "clicked_urls", "clicked_ranks"))).alias("clicked"),
    )
    lists = (F.flatten(f"clicked.{name}").alias(name) for name in ("clicked_urls", "clicked_ranks"))
    collapsed = searches.select("user", "typed_query", "page", "first.*", "latency_ms", "clicks", *lists)
    return collapsed.unionByName(rows.where(~may_join).select(*collapsed.columns))


def with_drop_reason(searches: DataFrame, drop: Drop) -> DataFrame:
    """Add `reason`, which is null for a search that stays."""

    def matches(typed: pa.Array) -> pa.Array:
        return pa.array(map(drop.drops_query, typed.to_pylist()), pa.bool_())

    marked = searches.withColumn("reason", F.lit(None).cast("string"))
    if drop.duplicates:
        copy = F.row_number().over(Window.partitionBy(*SEARCH_COLUMNS).orderBy("file", "row"))
        marked = _mark(marked, copy > 1, reasons.DUPLICATE)
    if drop.user_searches_per_hour is not None:
        kept = marked.where(F.col("reason").isNull() & F.col("user").isNotNull())
        hours = kept.groupBy("user", F.date_trunc("hour", "ts")).count()
        fast = hours.where(F.col("count") > drop.user_searches_per_hour).select(
            "user", F.lit(True).alias("is_fast")
        )
        marked = _mark(marked.join(fast.distinct(), "user", "left"), F.col("is_fast"), reasons.DROPPED_USER)
    if drop.queries:
        marked = _mark(marked, by_batch(matches, "boolean", "typed_query"), reasons.DROPPED_QUERY)
    return marked.select(*SEARCH_COLUMNS, "file", "row", "reason")


def _mark(searches: DataFrame, condition: Column, reason: str) -> DataFrame:
    return searches.withColumn("reason", F.coalesce("reason", F.when(condition, reason)))


def to_events(searches: DataFrame, normalize: Callable[[str], str]) -> DataFrame:
    def normalize_all(typed: pa.Array) -> pa.Array:
        distinct = typed.dictionary_encode()
        return pa.array(map(normalize, distinct.dictionary.to_pylist()), pa.string()).take(distinct.indices)

    hour = F.floor(F.unix_seconds("ts") / 3600)
    numbered = with_running_total(searches, "count", F.lit(1), bucket=hour, order=("ts", "file", "row"))
    events = numbered.withColumns(
        {"seq": F.col("count") - 1, "query": by_batch(normalize_all, "string", "typed_query")}
    )
    return events.withColumn("key", _cache_key()).select(*EVENTS.types)


def _cache_key() -> Column:
    """A search with no page asks for page 1, so logs with and without that column can be mixed."""
    return F.xxhash64("query", F.coalesce("page", F.lit(1)), F.coalesce("key_fields", F.lit("")))
