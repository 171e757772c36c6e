"""Count what the summary and the data checks need to know of `events`."""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.digest import digest
from cachecast.ingest.checks import Profile, check
from cachecast.ingest.doubts import doubts_about, is_sampled
from cachecast.ingest.tables import SEARCH_COLUMNS
from cachecast.storage.frames import rows_of

_OPTIONAL = tuple(name for name in SEARCH_COLUMNS if name not in ("ts", "typed_query"))
_CANDIDATES = 5


def describe(events: DataFrame, searches: int, timezone: str) -> dict[str, Any]:
    sampled = events.where(is_sampled(F.col("seq"), searches)).select("seq", "ts", "user", "query", "key")
    sample = sampled.toArrow().sort_by("seq")
    leaders = {column: _leaders(sample, column) for column in ("query", "user")}
    # User hashes depend on the folder's salt, so they are no part of what names a run.
    content = F.xxhash64("seq", *(name for name in SEARCH_COLUMNS if name != "user"))
    filled = {
        name: F.size(name) > 0 if name.startswith("clicked_") else F.col(name).isNotNull()
        for name in _OPTIONAL
    }
    local = F.from_utc_timestamp("ts", timezone)
    hours = rows_of(
        events.groupBy(F.floor(F.unix_seconds("ts") / 3600).alias("hour")).agg(
            F.count("*").alias("searches"),
            F.min("ts").alias("first"),
            F.max("ts").alias("last"),
            F.bit_xor(content).alias("content"),
            F.count_if(local == F.date_trunc("day", local)).alias("at_midnight"),
            *(F.count_if(is_filled).alias(name) for name, is_filled in filled.items()),
            *(
                F.count_if(F.col(column) == value).alias(f"{column}_{place}")
                for column, values in leaders.items()
                for place, value in enumerate(values)
            ),
        )
    )

    def total(name: str) -> int:
        return sum(hour[name] for hour in hours)

    def commonest(column: str) -> list[tuple[str, int]]:
        counts = [(value, total(f"{column}_{place}")) for place, value in enumerate(leaders[column])]
        return sorted(counts, key=lambda pair: -pair[1])[:2]

    profile = Profile(
        searches=total("searches"),
        duplicates=total("searches") - events.select(F.xxhash64(*SEARCH_COLUMNS)).distinct().count(),
        at_midnight=total("at_midnight"),
        top_queries=commonest("query"),
        top_users=[count for _, count in commonest("user")],
        by_hour={hour["hour"]: hour["searches"] for hour in hours},
    )
    return {
        "searches": profile.searches,
        "first": f"{min(hour['first'] for hour in hours):%Y-%m-%dT%H:%M:%SZ}",
        "last": f"{max(hour['last'] for hour in hours):%Y-%m-%dT%H:%M:%SZ}",
        "columns": [name for name in _OPTIONAL if total(name)],
        "checks": [finding._asdict() for finding in (*doubts_about(sample, searches), *check(profile))],
        "digest": digest(sorted((hour["hour"], hour["content"], hour["user"]) for hour in hours)),
    }


def _leaders(sample: pa.Table, column: str) -> list[str]:
    """A value matters only if it is several percent of all, and then it is among a sample's commonest."""
    counts = sample.filter(pc.field(column).is_valid()).group_by(column).aggregate([([], "count_all")])
    return counts.sort_by([("count_all", "descending"), (column, "ascending")])[column][
        :_CANDIDATES
    ].to_pylist()
