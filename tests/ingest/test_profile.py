from datetime import UTC, datetime, timedelta

from cachecast.execution.tables import Tables
from cachecast.ingest import misreading, profile
from cachecast.ingest.tables import EVENTS
from cachecast.storage.folder import Folder
from tests.index.stages import as_event


def test_the_leaders_of_a_large_log_have_exact_counts(runtime, tmp_path, monkeypatch):
    monkeypatch.setattr(misreading, "_STRETCH", 10)
    queries = ["ping" if seq % 8 == 0 else "news" if seq % 40 == 1 else f"q{seq}" for seq in range(4000)]
    start = datetime(2026, 3, 13, tzinfo=UTC)
    rows = [
        {"seq": seq, "ts": start + timedelta(minutes=seq), "query": query, "key": hash(query)}
        for seq, query in enumerate(queries)
    ]
    tables = Tables(runtime, Folder.create(str(tmp_path)))
    tables.replace(EVENTS, map(as_event, rows))
    hours = profile.count_by_hour(tables.runtime, tables.read(EVENTS), "UTC")
    found = profile.describe(tables, hours)["checks"]
    assert [(finding["check"], finding["searches"]) for finding in found] == [("dominant_query", 500)]
