"""From a log's usable rows to `events`, on Spark: keep the window, apply the rules, and number."""

from collections.abc import Callable, Iterable, Iterator

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cachecast.ingest.normalize import KEY_DEFAULTS, normalized
from cachecast.ingest.rules.rule import COLUMNS, ORDER, RowRule
from cachecast.ingest.settings import Logs
from cachecast.ingest.tables import EVENTS, LOG_ROWS
from cachecast.storage.frames import by_batch, with_running_total

TASK_ROWS = 250_000


def in_window(settings: Logs) -> Column:
    since = F.lit(True) if settings.since is None else F.col("ts") >= settings.instant(settings.since)
    return since if settings.until is None else since & (F.col("ts") < settings.instant(settings.until))


def with_rules(rows: DataFrame, rules: Iterable[RowRule], count: int) -> DataFrame:
    """`count` is about that of the rows. Those that an earlier release stored lack some columns."""
    absent = {name: F.lit(None).cast(LOG_ROWS.types[name]) for name in COLUMNS if name not in rows.columns}
    rows = rows.withColumns(absent).select(*COLUMNS)
    # A small log stays in one task, where the rule on copies has all its evidence.
    cores = min(rows.sparkSession.sparkContext.defaultParallelism, 5 * count // TASK_ROWS)
    for rule in rules:
        if rule.by:
            rows = rows.repartition(max(cores, count // TASK_ROWS + 1), F.lower(F.coalesce(*rule.by)))
        rows = rows.mapInArrow(_in_task(rule), rows.schema)
    return rows


def _in_task(rule: RowRule) -> Callable[[Iterable[pa.RecordBatch]], Iterator[pa.RecordBatch]]:
    def apply(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for together in filter(None, [list(batches)] if rule.by else ([batch] for batch in batches)):
            yield from rule.on(pa.Table.from_batches(together)).to_batches(65_536)

    return apply


def to_events(searches: DataFrame, normalize: Callable[[str], str]) -> DataFrame:
    def normalize_all(typed: pa.Array) -> pa.Array:
        return normalized(typed, normalize)

    hour = F.floor(F.unix_seconds("ts") / 3600)
    searches = searches.select(*(name for name in searches.columns if name in EVENTS.types))
    numbered = with_running_total(searches, "count", F.lit(1), bucket=hour, order=ORDER)
    events = numbered.withColumns(
        {"seq": F.col("count") - 1, "query": by_batch(normalize_all, "string", "typed_query")}
    )
    return events.withColumn("key", F.xxhash64("query", *rest_of_key())).select(*EVENTS.types)


def rest_of_key() -> list[Column]:
    return [F.coalesce(name, F.lit(value)) for name, value in KEY_DEFAULTS.items()]
