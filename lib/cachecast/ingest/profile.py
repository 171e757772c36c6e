"""Count, as `events` is written, what the summary and the data checks need to know of it."""

from collections import Counter
from collections.abc import Sequence
from functools import partial, reduce
from itertools import groupby
from operator import add, itemgetter, xor
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cachecast.compute.dataset import Batches
from cachecast.compute.grouping import Numbers, aggregated, grouped, groups_for, value_of
from cachecast.compute.hashing import xxhash64
from cachecast.digest import digest
from cachecast.ingest.checks import Profile, check
from cachecast.ingest.misreading import SAMPLED, check_misreading, sampled_stretches
from cachecast.ingest.rules.rule import is_filled, microseconds
from cachecast.ingest.tables import EVENTS, SEARCH_COLUMNS
from cachecast.ingest.times import local_microseconds
from cachecast.storage.parts import Among
from cachecast.storage.schema import Row
from cachecast.storage.tables import Tables

HOUR = 3_600_000_000
_OPTIONAL = tuple(name for name in SEARCH_COLUMNS if name not in ("ts", "typed_query"))
_CANDIDATES = 5
_WORTH_COUNTING = 0.02
_MERGES: dict[str, Any] = {"hour": min, "first": min, "last": max, "content": xor}


def write_events(tables: Tables, events: Batches, kept: Sequence[Row], timezone: str) -> list[Row]:
    """Replace all of the table but the hours that are `kept`. Returns the counts of all its hours."""
    later = Among("seq", range(sum(hour["searches"] for hour in kept), 1 << 62)) if kept else None
    surveys = tables.rewrite(EVENTS, events, partial(_survey, timezone=timezone), later)
    if not (found := surveys.map(lambda each: (each[0], len(each[1]))).collect()):
        return [*kept]
    counted, tied = zip(*found, strict=True)
    alike = grouped(surveys.map(itemgetter(1)), value_of("hash"), groups_for(sum(tied)))
    duplicates = sum(alike.map(_duplicates).collect(), Counter[int]())
    parts = pa.concat_tables(counted).sort_by("hour").to_pylist()
    return [
        *kept,
        *(
            _merged([*own]) | {"duplicates": duplicates[hour]}
            for hour, own in groupby(parts, itemgetter("hour"))
        ),
    ]


def describe(tables: Tables, hours: Sequence[Row]) -> dict[str, Any]:
    def total(name: str) -> int:
        return sum(hour[name] for hour in hours)

    searches = total("searches")
    drawn = tables.scan(EVENTS, ["seq", *SAMPLED], Among("seq", sampled_stretches(searches))).collect()
    sample = pa.concat_tables(drawn).sort_by("seq")
    commonest = {column: _commonest(tables, column, sample, searches) for column in ("query", "user")}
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


def _merged(parts: Sequence[Row]) -> Row:
    return {name: reduce(_MERGES.get(name, add), (part[name] for part in parts)) for name in parts[0]}


def _duplicates(rows: pa.Table) -> Counter[int]:
    counts = aggregated(rows, ["hour"], all=([], "count_all"), distinct=("hash", "count_distinct"))
    return +Counter({row["hour"]: row["all"] - row["distinct"] for row in counts.to_pylist()})


def _survey(rows: pa.Table, timezone: str) -> tuple[pa.Table, pa.Table]:
    """Their counts, and the hashes of those that may share their instant with another."""
    times = microseconds(rows)
    is_tied = (np.diff(times, prepend=times[0]) == 0) | (np.diff(times, append=times[-1]) == 0)
    hashes = xxhash64(*rows.select(SEARCH_COLUMNS).filter(is_tied).columns)
    return _by_hour(rows, times, timezone), pa.table({"hash": hashes, "hour": times[is_tied] // HOUR})


def _by_hour(rows: pa.Table, times: Numbers, timezone: str) -> pa.Table:
    starts = np.flatnonzero(np.diff(times // HOUR, prepend=times[0] // HOUR - 1))
    counted = {
        name: pc.list_value_length(rows[name]).fill_null(0).to_numpy() > 0
        if name.startswith("clicked_")
        else is_filled(rows, name)
        for name in _OPTIONAL
    }
    counted["at_midnight"] = local_microseconds(rows["ts"], timezone) % (24 * HOUR) == 0
    # User hashes depend on the folder's salt, so they are no part of what names a run.
    content = xxhash64(rows["seq"], *(rows[name] for name in SEARCH_COLUMNS if name != "user"))
    columns = {
        "hour": times[starts] // HOUR,
        "searches": np.diff(starts, append=len(rows)),
        "first": times[starts],
        "last": np.maximum.reduceat(times, starts),
        "content": np.bitwise_xor.reduceat(content, starts),
        **{name: np.add.reduceat(flags, starts, dtype=np.int64) for name, flags in counted.items()},
    }
    return pa.table(columns)


def _time(microseconds: int) -> str:
    return f"{pa.scalar(microseconds, pa.timestamp('us', 'UTC')).as_py():%Y-%m-%dT%H:%M:%SZ}"


def _commonest(tables: Tables, column: str, sample: pa.Table, searches: int) -> list[tuple[str, int]]:
    """A value matters only if it is several percent of all, and then it is among a sample's commonest."""
    count = partial(_count, column, leaders := _leaders(sample, column))
    totals = count(sample)
    if len(sample) < searches and max(totals, default=0) >= _WORTH_COUNTING * len(sample):
        totals = np.sum(tables.scan(EVENTS, [column]).map(count).collect(), axis=0).tolist()
    return sorted(zip(leaders, totals, strict=True), key=lambda pair: -pair[1])[:2]


def _count(column: str, values: Sequence[str], rows: pa.Table) -> list[int]:
    return [pc.sum(pc.equal(rows[column], value), min_count=0).as_py() for value in values]


def _leaders(sample: pa.Table, column: str) -> list[str]:
    counts = aggregated(sample.select([column]).drop_null(), [column], count=([], "count_all"))
    order = [("count", "descending"), (column, "ascending")]
    return counts[column].take(pc.select_k_unstable(counts, _CANDIDATES, order)).to_pylist() if counts else []
