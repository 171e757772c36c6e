"""A small run, made by hand with no Spark."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pyarrow as pa
from deltalake import write_deltalake

from cachecast.advice.evidence import Evidence, Hourly
from cachecast.advice.lru_curve import LruCurve
from cachecast.context import Context
from cachecast.execution.local import LocalRuntime
from cachecast.execution.tables import Tables
from cachecast.ingest.checks import Profile, check
from cachecast.ingest.tables import PHASES
from cachecast.pipeline.load_settings import load_settings
from cachecast.pipeline.registry import RESULT_STAGES
from cachecast.sim.policy import Cache
from cachecast.storage.folder import Folder
from cachecast.storage.records import StageRecord
from cachecast.study import policies_of

START = datetime(2026, 3, 9, tzinfo=UTC)
HOURS, PER_HOUR = 48, 1000
SEARCHES = HOURS * PER_HOUR
SECONDS = 0.05
HOSTILE = ["</script><img src=x onerror=alert(1)>", "=1+1", "]]>", "[bold]{{ 7*7 }}\x1b[2J"]
RARE_QUERY, RARE_TERM = "jo bloggs 555-0100", "bloggs"
KINDS = {"sdc": "static-dynamic", "hazard": "learned", "belady": "oracle", "std_one_topic": "topic"}


def cache(policy, capacity, validation, test, swing=0, admission="none", params=None, **more):
    """A row of result_cache_metrics. Its hits rise and fall by `swing` every four hours.

    A search takes the backend 50 ms.
    """
    hourly = [round(test * PER_HOUR) + swing * (-1) ** (hour // 4) for hour in range(HOURS)]
    return {
        "policy": policy,
        "admission": admission,
        "capacity": capacity,
        "kind": KINDS.get(policy, "dynamic"),
        "is_oracle": policy == "belady",
        "params": json.dumps(params or {}),
        "validation_hit_rate": validation,
        "requests": SEARCHES,
        "hits": sum(hourly),
        "hit_rate": sum(hourly) / SEARCHES,
        "is_modelled": False,
        "warming_queries": 0,
        "validation_backend_time_saved": validation,
        "backend_time_saved": sum(hourly) / SEARCHES,
        "miss_seconds": (SEARCHES - sum(hourly)) * SECONDS,
        "uncached_seconds": SEARCHES * SECONDS,
        "time_source": "logged_latency",
        "hourly": hourly,
    } | more


CACHES = [
    cache(policy, capacity, rate - 0.01, rate, swing)
    for policy, swing, rates in [
        ("lru", 30, (0.2, 0.3, 0.305)),
        ("sdc", 35, (0.25, 0.34, 0.345)),
        ("hazard", 20, (0.28, 0.4, 0.405)),
        ("belady", 30, (0.4, 0.45, 0.48)),
    ]
    for capacity, rate in zip((100, 200, 400), rates, strict=True)
]
CURVE = LruCurve(np.array([1, 100, 150, 200, 400]), np.array([480, 9600, 12000, 14400, 14640]), SEARCHES)


def evidence(caches, hours=HOURS, **more):
    hits = {Cache.of(row): np.array(row["hourly"][:hours]) for row in caches}
    hourly = Hourly(3600 * np.arange(hours), np.full(hours, PER_HOUR), hits)
    seconds = np.full(hours, PER_HOUR * SECONDS)
    saved = {Cache.of(row): seconds * row["backend_time_saved"] for row in caches}
    return Evidence(
        caches,
        hourly,
        Hourly(hourly.seconds, seconds, saved),
        policies=policies_of(RESULT_STAGES, load_settings()),
        **{"test_seconds": 3600 * hours, "lru_curve": CURVE} | more,
    )


def write(folder, table, rows, **constant):
    write_deltalake(
        folder.table_path(table), pa.Table.from_pylist([constant | row for row in rows]), mode="append"
    )


def context_of(path, *overrides, caches=CACHES, run_id="this"):
    folder = Folder.create(str(path))
    if not Tables(LocalRuntime(), folder).exists(PHASES):
        span = {"first_ts": START, "last_ts": START + timedelta(hours=HOURS)}
        write(folder, "phases", [{"phase": "test", "first_seq": 0, "searches": SEARCHES} | span])
    if caches:
        _write_replay(folder, caches, run_id)
    top = [[query, 5000] for query in HOSTILE] + [["ten times", 10], [RARE_QUERY, 9]]
    findings = check(Profile(100, 0, 0, [(f'a "{RARE_TERM}" monitor', 40)], [], {0: 100}))
    summary = {
        "ingest": dict.fromkeys(("collapsed", "rejected", "outside_window"), 0)
        | dict.fromkeys(("rows_read", "searches"), 160_000)
        | {"first": "2026-03-04T00:00:00Z", "last": "2026-03-11T00:00:00Z", "synthetic": False}
        | {
            "rejected_by_reason": {},
            "files_version": "",
            "columns": [],
            "checks": [found._asdict() for found in findings],
        },
        "trace": {
            "phases": {"training": 1, "cooldown": 2, "validation": 3, "test": 112_000, "end": 160_000},
            "test_start": "2026-03-09T00:00:00Z",
            "test_searches": SEARCHES,
            "test_distinct_queries": 20_000,
            "test_latency_ms": 50.0,
            "distinct_queries": 80_004,
            "singletons": 60_000,
            "infinite_hits": 24_000,
            "popularity": [[1, 60_000], [4, 20_000], [5000, 4]],
            "top_queries": top,
            "traffic": [[int(START.timestamp()) + 3600 * hour, PER_HOUR] for hour in range(-112, HOURS)],
        },
        "replay": {"infinite_hits": 22_000},
        "index": {"source": "documents", "postings": 9, "lists": 3, "document_count": 3, "found_share": 0.2}
        | {"commonest_absent": [["weather", 500], [RARE_TERM, 9]]},
    }
    notes = {"ingest": [found.message for found in findings], "trace": [f"A file is named {HOSTILE[0]}."]}
    records = {
        name: StageRecord("", "", "", 0, own, notes.get(name, []), []) for name, own in summary.items()
    }
    return Context(
        LocalRuntime(),
        load_settings(None, overrides),
        folder,
        Tables(LocalRuntime(), folder),
        records,
        run_id=run_id,
    )


def _write_replay(folder, caches, run_id):
    metrics = [{name: value for name, value in row.items() if name != "hourly"} for row in caches]
    hourly = [
        Cache.of(row)._asdict()
        | {"hour": START + timedelta(hours=hour), "requests": PER_HOUR, "hits": hits}
        | {"uncached_seconds": PER_HOUR * SECONDS, "backend_seconds": (PER_HOUR - hits) * SECONDS}
        for row in caches
        for hour, hits in enumerate(row["hourly"])
    ]
    steps = zip(CURVE.capacities.tolist(), CURVE.hits.tolist(), strict=True)
    write(folder, "result_cache_metrics", metrics, run_id=run_id)
    write(folder, "result_cache_hourly", hourly[::-1], run_id=run_id)
    write(
        folder, "lru_curve", [{"capacity": size, "hits": hits} for size, hits in steps][::-1], run_id=run_id
    )
