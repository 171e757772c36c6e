"""Count what the summary and the data checks need to know of `events`."""

from collections import Counter
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import pyarrow as pa
import pyarrow.compute as pc

from cachecast.digest import digest
from cachecast.execution.runtime import Frame, Runtime
from cachecast.execution.tables import Tables
from cachecast.ingest.checks import Profile, check
from cachecast.ingest.misreading import SAMPLED, check_misreading, sampled_stretches
from cachecast.ingest.tables import EVENTS, SEARCH_COLUMNS
from cachecast.storage.filters import Filter, predicate
from cachecast.storage.schema import Row

HOUR = "unix_micros(ts) div 3600000000"
"""This SQL gives the hours from 1970 to a search."""

_OPTIONAL = tuple(name for name in SEARCH_COLUMNS if name not in ("ts", "typed_query"))
_CANDIDATES = 5
_WORTH_COUNTING = 0.02
_FILLED = ", ".join(
    f"count(CASE WHEN size({name}) > 0 THEN 1 END) AS {name}"
    if name.startswith("clicked_")
    else f"count(`{name}`) AS `{name}`"
    for name in _OPTIONAL
)
_CONTENT = ("seq", *(name for name in SEARCH_COLUMNS if name != "user"))
"""These columns name a run. User hashes depend on the folder's salt, so they are left out."""
_BY_HOUR = f"""
    SELECT {HOUR} AS hour, count(*) AS searches, unix_micros(min(ts)) AS `first`,
        unix_micros(max(ts)) AS `last`, {_FILLED}, bit_xor(content) AS content
    FROM {{events}} GROUP BY 1 ORDER BY 1
"""
_DUPLICATES = f"""
    SELECT {HOUR} AS hour, sum(copies - 1) AS duplicates FROM (
        SELECT ts, count(*) AS copies FROM {{events}}
        WHERE ts IN (SELECT ts FROM {{events}} GROUP BY ts HAVING count(*) > 1)
        GROUP BY {", ".join(f"`{name}`" for name in SEARCH_COLUMNS)}
    ) GROUP BY 1
"""
# Midnight falls on a quarter of an hour in every zone.
_ON_QUARTERS = f"""
    SELECT {HOUR} AS hour, ts, count(*) AS searches FROM {{events}}
    WHERE unix_micros(ts) % 900000000 = 0 GROUP BY 1, 2
"""


def count_by_hour(runtime: Runtime, events: Frame, timezone: str) -> list[Row]:
    duplicates = Counter({row["hour"]: row["duplicates"] for row in runtime.rows(_DUPLICATES, events=events)})
    at_midnight = Counter[int]()
    for row in runtime.rows(_ON_QUARTERS, events=events):
        if row["ts"].astimezone(ZoneInfo(timezone)).time() == time():
            at_midnight[row["hour"]] += row["searches"]
    return [
        row | {"duplicates": duplicates[row["hour"]], "at_midnight": at_midnight[row["hour"]]}
        for row in runtime.rows(_BY_HOUR, events=runtime.with_hash(events, "content", _CONTENT))
    ]


def describe(tables: Tables, hours: Sequence[Row], events: Frame | None = None) -> dict[str, Any]:
    """Summarise and check the log. `events` are all its searches, if they are at hand and need no reading."""

    def total(name: str) -> int:
        return sum(hour[name] for hour in hours)

    def read(columns: Sequence[str], **filters: Filter) -> Frame:
        if events is None:
            return tables.read(EVENTS, columns, "", **filters)
        query = f"SELECT * FROM {{events}} WHERE {predicate(filters, repr)}"
        return runtime.sql(query, events=events.select(columns)) if filters else events.select(columns)

    runtime, searches = tables.runtime, total("searches")
    sample = runtime.to_arrow(read(["seq", *SAMPLED], seq=sampled_stretches(searches))).sort_by("seq")
    commonest = {column: _commonest(runtime, read, column, sample, searches) for column in ("query", "user")}
    profile = Profile(
        searches=searches,
        duplicates=total("duplicates"),
        at_midnight=total("at_midnight"),
        top_queries=commonest["query"],
        top_users=[count for _, count in commonest["user"]],
        by_hour={hour["hour"]: hour["searches"] for hour in hours},
    )
    return {
        "searches": searches,
        "first": _time(hours[0]["first"]),
        "last": _time(hours[-1]["last"]),
        "columns": [name for name in _OPTIONAL if total(name)],
        "checks": [finding._asdict() for finding in (*check_misreading(sample, searches), *check(profile))],
        "digest": digest([(hour["hour"], hour["content"], hour["user"]) for hour in hours]),
    }


def _time(microseconds: int) -> str:
    return f"{datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=microseconds):%Y-%m-%dT%H:%M:%SZ}"


def _commonest(
    runtime: Runtime, read: Callable[[Sequence[str]], Frame], column: str, sample: pa.Table, searches: int
) -> list[tuple[str, int]]:
    """A value matters only if it is several percent of all, and then it is among a sample's commonest."""
    counts = pa.table(pc.value_counts(sample[column].drop_null()).flatten(), [column, "searches"])
    order = [("searches", "descending"), (column, "ascending")]
    leaders = counts.take(pc.select_k_unstable(counts, _CANDIDATES, order)) if counts else counts
    if len(sample) < searches and leaders and leaders["searches"][0].as_py() >= _WORTH_COUNTING * len(sample):
        counted = runtime.sql(
            f"""SELECT `{column}`, count(*) AS searches
                FROM {{events}} JOIN {{leaders}} USING (`{column}`) GROUP BY 1""",
            events=read([column]),
            leaders=runtime.from_arrow(leaders.select([column])),
        )
        leaders = runtime.to_arrow(counted).sort_by(order)
    return [(row[column], row["searches"]) for row in leaders[:2].to_pylist()]
