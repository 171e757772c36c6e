"""The trace stage: split the searches into phases, and count what every cache is measured against."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cachecast.compute.folding import folded
from cachecast.compute.grouping import aggregated, grouped, groups_for, summed, value_of
from cachecast.context import Context, Summary
from cachecast.ingest.profile import HOUR
from cachecast.ingest.rules.rule import microseconds
from cachecast.ingest.tables import EVENTS, PHASES
from cachecast.phases import Phases, split_phases
from cachecast.storage.parts import Among
from cachecast.storage.schema import Row
from cachecast.storage.tables import Tables

_Popularity = tuple[pa.Table, pa.Table, pa.Table]
"""The counts of keys by their searches, the most searched keys, and the hot ones."""

_TOP_QUERIES = 20
_HOT_SEARCHES, _MOST_HOT_KEYS = 100, 10_000
FEW_TEST_SEARCHES = 2_500  # Here, two standard errors of a hit rate near a half are two points.


def run(context: Context) -> Summary:
    tables, split = context.tables, context.settings.split
    before_test_start = None
    if split.test_start is not None:
        start = context.settings.logs.instant(split.test_start)
        earlier = tables.scan(EVENTS, ["ts"]).map(lambda rows: pc.sum(pc.less(rows["ts"], start)).as_py())
        before_test_start = sum(earlier.collect())
    phases = split_phases(context.summary("ingest")["searches"], split, before_test_start)

    spans = phases.spans()
    edges = events_at(tables, [seq for span in spans.values() for seq in (span[0], span[-1])], ["ts"])
    rows = [
        {
            "phase": name,
            "first_seq": span[0],
            "searches": len(span),
            "first_ts": edges[span[0]]["ts"],
            "last_ts": edges[span[-1]]["ts"],
        }
        for name, span in spans.items()
    ]
    tables.replace(PHASES, rows)

    if len(spans["test"]) < FEW_TEST_SEARCHES:
        context.notes.append(
            f"The test phase has only {len(spans['test']):,} searches, so hit rates can be off by several "
            "points. Size nothing from them; give a longer log."
        )
    return {
        "phases": asdict(phases),
        "test_searches": len(spans["test"]),
        "test_start": f"{edges[phases.test]['ts']:%Y-%m-%dT%H:%M:%SZ}",
        **_count_keys(tables, phases),
        **_traffic(tables, phases),
    }


def events_at(tables: Tables, positions: Sequence[int], columns: Sequence[str]) -> dict[int, Row]:
    found = tables.scan(EVENTS, ["seq", *columns], Among("seq", positions)).collect()
    return {row["seq"]: row for rows in found for row in rows.to_pylist()}


def _count_keys(tables: Tables, phases: Phases) -> Summary:
    """Count cache keys by popularity, and the test-phase hits of a cache that never evicts."""
    in_batch = tables.scan(EVENTS, ["seq", "key"]).map(_by_key)
    least_hot = max(_HOT_SEARCHES, phases.end // _MOST_HOT_KEYS)
    groups, count = groups_for(phases.end), partial(_popularity, test=phases.test, least_hot=least_hot)
    counted = folded(grouped(in_batch, value_of("key"), groups).map(count), _joined, groups)
    rows, top, hot = (each.to_pylist() for each in _joined(counted))
    texts = events_at(tables, [key["first"] for key in top], ["query"])
    return {
        "distinct_queries": sum(row["keys"] for row in rows),
        "singletons": sum(row["keys"] for row in rows if row["times"] == 1),
        "test_distinct_queries": sum(row["in_test"] for row in rows),
        "infinite_hits": phases.end - phases.test - sum(row["new_in_test"] for row in rows),
        "popularity": [[row["times"], row["keys"]] for row in rows],
        "hot_keys": sorted([row["key"], row["times"]] for row in hot),
        "top_queries": [[texts[key["first"]]["query"], key["times"]] for key in top],
    }


def _by_key(rows: pa.Table) -> pa.Table:
    return aggregated(rows, ["key"], times=([], "count_all"), first=("seq", "min"), last=("seq", "max"))


def _popularity(rows: pa.Table, test: int, least_hot: int) -> _Popularity:
    keys = aggregated(rows, ["key"], times=("times", "sum"), first=("first", "min"), last=("last", "max"))
    flags = {
        "in_test": pc.greater_equal(keys["last"], test),
        "new_in_test": pc.greater_equal(keys["first"], test),
    }
    levels = aggregated(
        pa.table({"times": keys["times"], **flags}),
        ["times"],
        keys=([], "count_all"),
        **{name: (name, "sum") for name in flags},
    )
    return levels, _most_searched(keys), keys.filter(pc.greater_equal(keys["times"], least_hot))


def _joined(parts: Sequence[_Popularity]) -> _Popularity:
    levels, leaders, hot = map(pa.concat_tables, zip(*parts, strict=True))
    return summed([levels], ["times"], ["keys", "in_test", "new_in_test"]), _most_searched(leaders), hot


def _most_searched(keys: pa.Table) -> pa.Table:
    return keys.take(
        pc.select_k_unstable(keys, _TOP_QUERIES, [("times", "descending"), ("first", "ascending")])
    )


def _traffic(tables: Tables, phases: Phases) -> Summary:
    """The searches of each hour, by its start in seconds, and the least and the test's mean latency."""

    def count(rows: pa.Table) -> tuple[Counter[int], float | None, int, float]:
        hours, searches = np.unique(microseconds(rows) // HOUR * 3600, return_counts=True)
        timed = rows["latency_ms"].filter(pc.greater_equal(rows["seq"], phases.test)).drop_null()
        by_hour = Counter(dict(zip(hours.tolist(), searches.tolist(), strict=True)))
        return by_hour, pc.min(rows["latency_ms"]).as_py(), len(timed), pc.sum(timed, min_count=0).as_py()

    counted = tables.scan(EVENTS, ["seq", "ts", "latency_ms"]).map(count).collect()
    hours, least, timed, spent = zip(*counted, strict=True)
    traffic = Counter[int]()
    for part in hours:
        traffic.update(part)
    is_timed = 2 * sum(timed) >= phases.end - phases.test
    return {
        "traffic": sorted(map(list, traffic.items())),
        "least_latency_ms": min((each for each in least if each is not None), default=None),
        "test_latency_ms": round(math.fsum(spent) / sum(timed), 9) if is_timed else None,
    }
