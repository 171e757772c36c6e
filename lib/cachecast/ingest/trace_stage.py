"""The trace stage: split the searches into phases, and count what every cache is measured against."""

from collections.abc import Sequence
from dataclasses import asdict

from cachecast.context import Context, Summary
from cachecast.execution.tables import Tables
from cachecast.ingest.profile import HOUR
from cachecast.ingest.searches import time_literal
from cachecast.ingest.settings import Logs
from cachecast.ingest.tables import EVENTS, PHASES
from cachecast.phases import Phases, Split, split_phases
from cachecast.storage.schema import Row

_TOP_QUERIES = 20
_HOT_SEARCHES, _MOST_HOT_KEYS = 100, 10_000
FEW_TEST_SEARCHES = 2_500  # Here, two standard errors of a hit rate near a half are two points.


def run(context: Context) -> Summary:
    tables, split = context.tables, context.settings[Split]
    before_test_start = None
    if split.test_start is not None:
        start = context.settings[Logs].instant(split.test_start)
        before_test_start = context.runtime.count(tables.read(EVENTS, ["ts"], f"ts < {time_literal(start)}"))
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
    found = tables.runtime.to_arrow(tables.read(EVENTS, ["seq", *columns], seq=positions))
    return {row["seq"]: row for row in found.to_pylist()}


def _count_keys(tables: Tables, phases: Phases) -> Summary:
    """Count cache keys by popularity, and the test-phase hits of a cache that never evicts."""
    runtime, least_hot = tables.runtime, max(_HOT_SEARCHES, phases.end // _MOST_HOT_KEYS)
    keys = runtime.sql(
        """SELECT key, count(*) AS times, min(seq) AS first_seq, max(seq) AS last_seq
            FROM {events} GROUP BY key""",
        events=tables.read(EVENTS, ["seq", "key"]),
    )
    keys = runtime.cache(keys)
    levels = runtime.rows(
        f"""SELECT times, count(*) AS `keys`, count_if(last_seq >= {phases.test}) AS in_test,
                count_if(first_seq >= {phases.test}) AS new_in_test
            FROM {{keys}} GROUP BY times ORDER BY times""",
        keys=keys,
    )
    top = runtime.rows(
        f"SELECT * FROM {{keys}} ORDER BY times DESC, first_seq LIMIT {_TOP_QUERIES}", keys=keys
    )
    hot = runtime.rows(f"SELECT key, times FROM {{keys}} WHERE times >= {least_hot}", keys=keys)
    texts = events_at(tables, [key["first_seq"] for key in top], ["query"])
    return {
        "distinct_queries": sum(row["keys"] for row in levels),
        "singletons": sum(row["keys"] for row in levels if row["times"] == 1),
        "test_distinct_queries": sum(row["in_test"] for row in levels),
        "infinite_hits": phases.end - phases.test - sum(row["new_in_test"] for row in levels),
        "popularity": [[row["times"], row["keys"]] for row in levels],
        "hot_keys": sorted([row["key"], row["times"]] for row in hot),
        "top_queries": [[texts[key["first_seq"]]["query"], key["times"]] for key in top],
    }


def _traffic(tables: Tables, phases: Phases) -> Summary:
    """Count the searches of each hour, by its start in seconds. Find the least and the mean latency."""
    in_test = f"CASE WHEN seq >= {phases.test} THEN latency_ms END"
    hours = tables.runtime.rows(
        f"""SELECT {HOUR} AS hour, count(*) AS searches, min(latency_ms) AS least_ms,
                count({in_test}) AS timed, sum({in_test}) AS spent
            FROM {{events}} GROUP BY 1 ORDER BY 1""",
        events=tables.read(EVENTS, ["seq", "ts", "latency_ms"]),
    )
    timed, spent = (sum(hour[name] or 0 for hour in hours) for name in ("timed", "spent"))
    return {
        "traffic": [[3600 * hour["hour"], hour["searches"]] for hour in hours],
        "least_latency_ms": min(
            (hour["least_ms"] for hour in hours if hour["least_ms"] is not None), default=None
        ),
        "test_latency_ms": round(spent / timed, 9) if 2 * timed >= phases.end - phases.test else None,
    }
