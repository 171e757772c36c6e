"""The trace stage: split the searches into phases, and count what every cache is measured against."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.context import Context, Summary
from cachecast.ingest.tables import EVENTS, PHASES
from cachecast.phases import Phases, split_phases
from cachecast.storage.frames import rows_of

_TOP_QUERIES = 20
FEW_TEST_SEARCHES = 2_500  # Here, two standard errors of a hit rate near a half are two points.


def run(context: Context) -> Summary:
    events, split = context.tables.read(EVENTS), context.settings.split
    before_test_start = None
    if split.test_start is not None:
        before_test_start = events.where(
            F.col("ts") < context.settings.logs.instant(split.test_start)
        ).count()
    phases = split_phases(context.summary("ingest")["searches"], split, before_test_start)

    spans = phases.spans()
    edges = [seq for span in spans.values() for seq in (span[0], span[-1])]
    times = _at(events, edges, "ts")
    rows = [
        {
            "phase": name,
            "first_seq": span[0],
            "searches": len(span),
            "first_ts": times[span[0]],
            "last_ts": times[span[-1]],
        }
        for name, span in spans.items()
    ]
    context.tables.replace(PHASES, rows)

    if len(spans["test"]) < FEW_TEST_SEARCHES:
        context.notes.append(
            f"The test phase has only {len(spans['test']):,} searches, so hit rates can be off by several "
            "points. Size nothing from them; give a longer log."
        )
    return {
        "phases": asdict(phases),
        "test_searches": len(spans["test"]),
        "test_start": f"{times[phases.test]:%Y-%m-%dT%H:%M:%SZ}",
        **count_keys(events, phases),
        **_traffic(events, phases),
    }


def count_keys(events: DataFrame, phases: Phases) -> Summary:
    """Count cache keys by popularity, and the test-phase hits of a cache that never evicts."""
    keys = events.groupBy("key").agg(
        F.count("*").alias("times"), F.min("seq").alias("first"), F.max("seq").alias("last")
    )
    levels = keys.groupBy("times").agg(
        F.count("*").alias("keys"),
        F.count_if(F.col("last") >= phases.test).alias("in_test"),
        F.count_if(F.col("first") >= phases.test).alias("new_in_test"),
        F.min_by("first", "first", _TOP_QUERIES).alias("examples"),
    )
    rows = sorted(rows_of(levels), key=lambda row: -row["times"])
    top = [(seq, row["times"]) for row in rows[:_TOP_QUERIES] for seq in row["examples"]][:_TOP_QUERIES]
    texts = _at(events, [seq for seq, _ in top], "query")
    return {
        "distinct_queries": sum(row["keys"] for row in rows),
        "singletons": sum(row["keys"] for row in rows if row["times"] == 1),
        "test_distinct_queries": sum(row["in_test"] for row in rows),
        "infinite_hits": phases.end - phases.test - sum(row["new_in_test"] for row in rows),
        "popularity": [[row["times"], row["keys"]] for row in reversed(rows)],
        "top_queries": [[texts[seq], times] for seq, times in top],
    }


def _traffic(events: DataFrame, phases: Phases) -> Summary:
    """The searches of each hour, by its start in seconds, and the least and the test's mean latency."""
    latency = F.when(F.col("seq") >= phases.test, F.col("latency_ms"))
    by_hour = events.groupBy((F.floor(F.unix_seconds("ts") / 3600) * 3600).alias("hour"))
    hours = rows_of(
        by_hour.agg(
            F.count("*").alias("all"),
            F.count(latency).alias("timed"),
            F.sum(latency).alias("ms"),
            F.min("latency_ms").alias("least"),
        )
    )
    timed, spent = sum(hour["timed"] for hour in hours), math.fsum(hour["ms"] or 0 for hour in hours)
    return {
        "traffic": sorted([hour["hour"], hour["all"]] for hour in hours),
        "least_latency_ms": min((hour["least"] for hour in hours if hour["least"] is not None), default=None),
        "test_latency_ms": spent / timed if 2 * timed >= phases.end - phases.test else None,
    }


def _at(events: DataFrame, positions: Sequence[int], column: str) -> dict[int, Any]:
    found = events.where(F.col("seq").isin(*positions)).select("seq", column)
    return {row["seq"]: row[column] for row in rows_of(found)}
