"""Count what the summary and the data checks need to know of `events`."""

from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.digest import digest
from cachecast.ingest.checks import Profile, check
from cachecast.ingest.tables import SEARCH_COLUMNS
from cachecast.storage.frames import rows_of

_OPTIONAL = tuple(name for name in SEARCH_COLUMNS if name not in ("ts", "typed_query"))
_SAMPLE_SEARCHES, _CANDIDATES = 250_000, 10


def describe(events: DataFrame, timezone: str) -> dict[str, Any]:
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
        )
    )

    def total(name: str) -> int:
        return sum(hour[name] for hour in hours)

    profile = Profile(
        searches=total("searches"),
        duplicates=total("searches") - events.select(F.xxhash64(*SEARCH_COLUMNS)).distinct().count(),
        at_midnight=total("at_midnight"),
        top_queries=_commonest(events, "query", total("searches")),
        top_users=[count for _, count in _commonest(events, "user", total("user"))] if total("user") else [],
        by_hour={hour["hour"]: hour["searches"] for hour in hours},
    )
    return {
        "searches": profile.searches,
        "first": f"{min(hour['first'] for hour in hours):%Y-%m-%dT%H:%M:%SZ}",
        "last": f"{max(hour['last'] for hour in hours):%Y-%m-%dT%H:%M:%SZ}",
        "columns": [name for name in _OPTIONAL if total(name)],
        "checks": [finding._asdict() for finding in check(profile)],
        "digest": digest(sorted((hour["hour"], hour["content"], hour["user"]) for hour in hours)),
    }


def _commonest(events: DataFrame, column: str, searches: int) -> list[tuple[str, int]]:
    """The two commonest values, with exact counts. In a large log they are sought among a sample's
    leaders, since a value matters only if it is several percent of all."""

    def leaders(rows: DataFrame, count: int) -> list[tuple[str, int]]:
        counts = rows.where(F.col(column).isNotNull()).groupBy(F.col(column).alias("value")).count()
        return [(row["value"], row["count"]) for row in counts.orderBy(F.desc("count"), "value").take(count)]

    if (one_in := searches // _SAMPLE_SEARCHES) > 1:
        sample = events.where(F.pmod(F.xxhash64("seq"), F.lit(one_in)) == 0)
        events = events.where(F.col(column).isin([value for value, _ in leaders(sample, _CANDIDATES)]))
    return leaders(events, 2)
