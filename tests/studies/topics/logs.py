"""Small logs for the topics stage."""

from dataclasses import asdict
from datetime import UTC, datetime, timedelta

import numpy as np

from cachecast.context import Context
from cachecast.ingest.tables import EVENTS
from cachecast.phases import split_phases
from cachecast.pipeline.settings import RunSettings
from cachecast.storage.records import StageRecord
from tests.index import stages

START = datetime(2026, 1, 1, tzinfo=UTC)
THEMES = ("rain", "bank", "film", "food", "golf", "song")


def events_of(searches):
    """Number the searches, a second apart unless one gives its own `minute`."""
    rows = [
        {"seq": seq, "ts": START + timedelta(minutes=search.get("minute", seq / 60)), **search}
        for seq, search in enumerate(searches)
    ]
    return EVENTS.of_rows(map(stages.as_event, rows))


def context_of(spark, searches, **settings):
    settings, tables = RunSettings(**settings), stages.ScratchTables.on(spark)
    tables.replace(EVENTS, events_of(searches))
    trace = {"phases": asdict(split_phases(len(searches), settings.split)), "test_distinct_queries": 0}
    timed = [search.get("latency_ms") is not None for search in searches[trace["phases"]["test"] :]]
    trace["test_latency_ms"] = 1.0 if 2 * sum(timed) >= len(timed) else None
    summary = {"ingest": {"synthetic": False}, "trace": trace}
    outcomes = {stage: StageRecord("", "", "", 0, found, [], []) for stage, found in summary.items()}
    return Context(tables.runtime, settings, tables.folder, tables, outcomes, run_id="run")


def themed_searches(count, seed):
    """Two-word queries, each with a click on a site of its theme. A query starts with its theme's name."""
    random = np.random.default_rng(seed)
    searches = []
    for theme in random.choice(THEMES, count):
        first, second, site = random.integers(0, 12, 3)
        query = f"{theme}{first} {theme}{second}"
        searches.append({"query": query, "clicked_urls": [f"http://{theme}{site}.example/"]})
    return searches
