from datetime import UTC, datetime, timedelta

from cachecast.ingest import misreading, profile
from cachecast.ingest.tables import EVENTS
from tests.index.stages import ScratchTables, as_event


def test_the_leaders_of_a_large_log_have_exact_counts(monkeypatch):
    monkeypatch.setattr(misreading, "_STRETCH", 10)
    queries = ["ping" if seq % 8 == 0 else "news" if seq % 40 == 1 else f"q{seq}" for seq in range(4000)]
    start = datetime(2026, 3, 13, tzinfo=UTC)
    rows = [
        {"seq": seq, "ts": start + timedelta(minutes=seq), "query": query, "key": hash(query)}
        for seq, query in enumerate(queries)
    ]
    tables = ScratchTables.on(None)
    events = tables.workers.spread([EVENTS.of_rows(map(as_event, rows))])
    found = profile.describe(tables, profile.write_events(tables, events, [], "UTC"))["checks"]
    assert [(finding["check"], finding["searches"]) for finding in found] == [("dominant_query", 500)]
