"""Bundles and searches of a finished run, for the benchmarks of the live cache."""

from pathlib import Path

import pyarrow.compute as pc

from cachecast.advice.candidates import as_served
from cachecast.export.finished_run import FinishedRun
from cachecast.ingest.tables import EVENTS
from cachecast.storage.schema import Row
from cachecast.studies.live.bundle import write_bundle
from cachecast.studies.result.shared import LIVE_CACHE_METRICS, RESULT_CACHE_METRICS
from cachecast_live.policies import NAMES


def searches_of_test_phase(run: FinishedRun) -> list[Row]:
    columns = ["seq", "ts", "typed_query", "page", "key_fields"]
    rows = run.shared_table(EVENTS).to_table(columns=columns, filter=pc.field("seq") >= run.test_start())
    return rows.sort_by("seq").to_pylist()


def servable(run: FinishedRun, capacity: int | None = None) -> list[Row]:
    rows = as_served(run.rows(RESULT_CACHE_METRICS), run.rows(LIVE_CACHE_METRICS))
    rows = [row for row in rows if capacity in (None, row["capacity"])]
    return sorted(rows, key=lambda row: (NAMES.index(row["policy"]), row["capacity"]))


def measured_bundle(run: FinishedRun, row: Row, folder: str) -> Path:
    bundle = Path(folder, row["policy"])
    write_bundle(run, bundle, row["policy"], row["capacity"], measured=True)
    return bundle
