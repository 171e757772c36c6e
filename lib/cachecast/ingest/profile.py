"""Count, as `events` is written, what the summary and the data checks need to know of it."""

from collections.abc import Mapping, Sequence
from functools import partial, reduce
from itertools import groupby
from operator import itemgetter, xor
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cachecast.compute.dataset import Batches
from cachecast.compute.grouping import Numbers, aggregated, grouped, groups_for, value_of
from cachecast.compute.hashing import xxhash64
from cachecast.digest import digest
from cachecast.ingest.checks import Profile, check
from cachecast.ingest.doubts import doubts_about, is_sampled
from cachecast.ingest.rules.rule import is_filled, microseconds
from cachecast.ingest.tables import EVENTS, SEARCH_COLUMNS
from cachecast.ingest.times import local_microseconds
from cachecast.storage.schema import Row
from cachecast.storage.tables import Tables

HOUR = 3_600_000_000
_OPTIONAL = tuple(name for name in SEARCH_COLUMNS if name not in ("ts", "typed_query"))
_SAMPLED = ("seq", "ts", "user", "query", "key")
_CANDIDATES = 5


def write_and_describe(tables: Tables, events: Batches, searches: int, timezone: str) -> dict[str, Any]:
    surveys = tables.rewrite(EVENTS, events, partial(_survey, searches=searches, timezone=timezone))
    counted, samples, tied = zip(*surveys.map(lambda each: (*each[:2], len(each[2]))).collect(), strict=True)
    hours = pa.concat_tables(counted).sort_by("hour").to_pylist()
    by_hour = {hour: list(parts) for hour, parts in groupby(hours, itemgetter("hour"))}
    sample = pa.concat_tables(samples).sort_by("seq")
    commonest = _commonest(tables.scan(EVENTS, ["query", "user"]), sample, searches)
    alike = grouped(surveys.map(itemgetter(2)), value_of("hash"), groups_for(sum(tied)))

    def total(name: str, parts: Sequence[Row] = hours) -> int:
        return sum(hour[name] for hour in parts)

    profile = Profile(
        searches=total("searches"),
        duplicates=sum(alike.map(lambda rows: len(rows) - len(rows["hash"].unique())).collect()),
        at_midnight=total("at_midnight"),
        top_queries=commonest["query"],
        top_users=[count for _, count in commonest["user"]],
        by_hour={hour: total("searches", parts) for hour, parts in by_hour.items()},
    )
    contents = [
        (hour, reduce(xor, (part["content"] for part in parts)), total("user", parts))
        for hour, parts in by_hour.items()
    ]
    return {
        "searches": profile.searches,
        "first": _time(min(hour["first"] for hour in hours)),
        "last": _time(max(hour["last"] for hour in hours)),
        "columns": [name for name in _OPTIONAL if total(name)],
        "checks": [finding._asdict() for finding in (*doubts_about(sample, searches), *check(profile))],
        "digest": digest(contents),
    }


def _survey(rows: pa.Table, searches: int, timezone: str) -> tuple[pa.Table, pa.Table, pa.Table]:
    """Their counts, their sample, and the hashes of those that may share their instant with another."""
    if (np.diff(rows["seq"].to_numpy()) != 1).any():  # Spark has read them back, from several files.
        rows = rows.sort_by("seq")
    times = microseconds(rows)
    is_tied = (np.diff(times, prepend=times[0]) == 0) | (np.diff(times, append=times[-1]) == 0)
    breaks = np.flatnonzero(np.diff(rows["seq"].to_numpy()) != 1)
    is_tied[breaks] = is_tied[breaks + 1] = True
    tied = pa.table({"hash": xxhash64(*rows.select(SEARCH_COLUMNS).filter(is_tied).columns)})
    sample = rows.select(_SAMPLED).filter(is_sampled(rows["seq"].to_numpy(), searches))
    return _by_hour(rows, times, timezone), sample, tied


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


def _commonest(events: Batches, sample: pa.Table, searches: int) -> dict[str, list[tuple[str, int]]]:
    """A value matters only if it is several percent of all, and then it is among a sample's commonest."""
    leaders = {column: _leaders(sample, column) for column in ("query", "user")}
    counts = (
        [_count(sample, leaders)]
        if len(sample) == searches
        else events.map(partial(_count, leaders=leaders)).collect()
    )
    totals = {column: np.sum([each[column] for each in counts], axis=0).tolist() for column in leaders}
    return {
        column: sorted(zip(values, totals[column], strict=True), key=lambda pair: -pair[1])[:2]
        for column, values in leaders.items()
    }


def _count(rows: pa.Table, leaders: Mapping[str, list[str]]) -> dict[str, list[int]]:
    return {
        column: [pc.sum(pc.equal(rows[column], value), min_count=0).as_py() for value in values]
        for column, values in leaders.items()
    }


def _leaders(sample: pa.Table, column: str) -> list[str]:
    counts = aggregated(sample.select([column]).drop_null(), [column], count=([], "count_all"))
    order = [("count", "descending"), (column, "ascending")]
    return counts[column].take(pc.select_k_unstable(counts, _CANDIDATES, order)).to_pylist() if counts else []
