from cachecast.ingest import profile
from cachecast.storage.frames import frame_of


def test_the_leaders_of_a_large_log_have_exact_counts(spark, monkeypatch):
    monkeypatch.setattr(profile, "_SAMPLE_SEARCHES", 500)
    queries = ["ping" if seq % 8 == 0 else "news" if seq % 20 == 1 else f"q{seq}" for seq in range(4000)]
    rows = [{"seq": seq, "query": query} for seq, query in enumerate(queries)]
    events = frame_of(spark, rows, "seq bigint, query string")
    assert profile._commonest(events, "query", len(rows)) == [("ping", 500), ("news", 200)]
