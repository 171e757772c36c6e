import gzip
import json
from datetime import UTC, datetime

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable, write_deltalake

from cachecast.errors import InputError
from tests.ingest import made_up
from tests.ingest.reading import CASES, EXPECTED, EXPECTED_OF_CASES, SAMPLES, inspected, minutes
from tests.running import read_table, run_stages
from tests.sim.traces import skewed_keys

COUNTS = (
    "rows_read",
    "searches",
    "collapsed",
    "rejected",
    "outside_window",
    "rejected_by_reason",
    "first",
    "last",
)


def ingest(spark, logs, out, *overrides):
    return run_stages(spark, logs, out, *overrides, only=["ingest"])["ingest"]


def assert_same_counts(outcome, found):
    assert {name: outcome.summary[name] for name in COUNTS} == {name: found[name] for name in COUNTS}


@pytest.fixture
def no_copies(monkeypatch):
    """The samples hold the same searches. So that one run can read them all, none is taken for a copy."""
    monkeypatch.setattr("cachecast.ingest.rules.copies.pairs_of", lambda _: [])


def assert_events(events, expected):
    first, last = (f"{events[end]['ts']:%Y-%m-%dT%H:%M:%SZ}" for end in (0, -1))
    distinct = len({event["key"] for event in events})
    found = {"searches": len(events), "distinct_queries": distinct, "first": first, "last": last}
    assert found.items() <= expected.items()


def test_every_case_gives_the_expected_events(tmp_path, monkeypatch, no_copies):
    monkeypatch.setattr("cachecast.ingest.readers.pieces.PIECE_BYTES", 6000)
    monkeypatch.setattr("cachecast.ingest.searches.TASK_ROWS", 800)
    names = sorted(EXPECTED_OF_CASES.keys() - {"two-logs"})
    logs = [CASES / name for name in names]
    outcome, found = ingest(None, logs, tmp_path), inspected(logs)
    assert_same_counts(outcome, found)
    assert outcome.summary["checks"][: len(found["checks"])] == found["checks"] != []
    assert outcome.notes[0] == found["notes"][0]

    events = read_table(tmp_path, "events", "seq")
    for name in {*names} - {"daily-totals.csv", "tab-in-query.tsv"}:
        assert_events(
            [event for event in events if f"cases/{name}" in event["file"]], EXPECTED_OF_CASES[name]
        )
    assert sum(event["clicks"] for event in events if event["file"].endswith("events.csv")) == 59


def test_an_archive_with_copies_agrees_with_inspect_and_can_be_replaced(spark, tmp_path, monkeypatch):
    monkeypatch.setattr("cachecast.ingest.searches.TASK_ROWS", 1000)
    searches = made_up.searches(1500, gap=5, queries=[f"query {n}" for n in range(400)])
    files = {"solr.log": made_up.lines(made_up.solr, of=searches), "gc.log": "Pause Young\n"}
    (packed := tmp_path / "logs.tgz").write_bytes(
        made_up.tarred(files | {"request.log": made_up.lines(made_up.jetty, of=searches)})
    )
    outcome, found = ingest(spark, packed, tmp_path / "out"), inspected(packed)
    assert_same_counts(outcome, found)
    assert (outcome.notes, outcome.summary["searches"]) == (found["notes"], 1500)
    assert outcome.summary["copies"] == {f"{packed}/request.log": 1500}

    packed.write_bytes(made_up.zipped({"other.log": made_up.lines(made_up.solr)}))
    assert ingest(None, packed, tmp_path / "out").summary["rows_read"] == 60
    assert {row["file"] for row in read_table(tmp_path / "out", "log_rows")} == {f"{packed}/other.log"}


def test_every_sample_layout_gives_the_expected_events(spark, tmp_path, monkeypatch, no_copies):
    monkeypatch.setattr("cachecast.ingest.readers.pieces.PIECE_BYTES", 30_000)
    by_uri = ("aol.txt.gz", "report.xlsx", "partitioned-epoch-millis")
    logs = [f"{'file://' * (name in by_uri)}{SAMPLES / name}" for name in EXPECTED]
    outcome = ingest(spark, logs, f"file://{tmp_path}")
    assert_same_counts(outcome, inspected(logs))

    events = read_table(tmp_path, "events", "seq")
    assert [event["seq"] for event in events] == list(
        range(sum(each["searches"] for each in EXPECTED.values()))
    )
    assert events == sorted(events, key=lambda event: (event["ts"], event["file"], event["row"]))
    for name, expected in EXPECTED.items():
        assert_events([event for event in events if name in event["file"]], expected)

    solr_rows = [event["row"] for event in events if event["file"].endswith("solr.log")]
    assert solr_rows == list(range(2, 600, 3)), "pieces must number rows as the whole file does"
    clicked = next(event for event in events if "aol" in event["file"] and event["clicks"])
    assert (clicked["clicks"], clicked["clicked_ranks"]) == (2, [1, 4])
    assert len(read_table(tmp_path, "rejected_rows")) == outcome.summary["rejected"]
    stored = str([read_table(tmp_path, table) for table in ("events", "log_rows", "rejected_rows")])
    assert "203.0.113" not in stored
    assert "0000000000000025" not in stored


def test_delta_nested_parquet_and_drop_settings_agree_with_inspect(spark, tmp_path):
    def at(second):
        return datetime(2026, 3, 13, 6, second // 60, second % 60, tzinfo=UTC)

    rows = [
        ("u1", "kept", 1),
        ("u1", "kept", 1),
        ("u2", "PING 7", 2),
        ("u2", None, 3),
        ("u2", "gone", 4),
        ("u3", "late", 600),
    ]
    rows += [("bot", f"query {n}", n) for n in range(5)]
    users, queries, seconds = zip(*rows, strict=True)
    write_deltalake(
        tmp_path / "delta", pa.table({"user": users, "query": queries, "ts": list(map(at, seconds))})
    )
    DeltaTable(tmp_path / "delta").delete("query = 'gone'")
    nested = {
        "search": [{"query": "Kept", "filters": {"colour": colour}} for colour in ("red", "blue")],
        "ts": pa.array([at(0), at(5)], pa.timestamp("ns", "UTC")),
        "page": pa.array([1, 2], pa.uint8()),
    }
    pq.write_table(pa.table(nested), tmp_path / "odd [name] 100%.parquet")
    logs = [tmp_path / "delta", tmp_path / "odd [name] 100%.parquet"]
    drop = {"duplicates": True, "queries": [r"ping \d"], "user_searches_per_hour": 4}
    overrides = (f"logs.drop={json.dumps(drop)}", "logs.until=2026-03-13T06:10:00Z")

    outcome = ingest(spark, logs, tmp_path / "out", *overrides)
    assert_same_counts(outcome, inspected(logs, *overrides))
    assert outcome.summary["rejected_by_reason"] == {
        "dropped: user rate": 5, "dropped: duplicate": 1, "dropped: query pattern": 1, "empty query": 1,
    }  # fmt: skip
    events = read_table(tmp_path / "out", "events", "seq")
    assert [(event["query"], event["page"], event["ts"]) for event in events] == [
        ("kept", 1, at(0)), ("kept", None, at(1)), ("kept", 2, at(5)),
    ]  # fmt: skip
    assert len({event["key"] for event in events}) == 3


def test_days_one_at_a_time_equal_all_at_once(spark, tmp_path):
    logs = tmp_path / "logs"
    logs.mkdir()
    days = [logs / f"{day}.csv" for day in (13, 14, 15)]
    for day, path in zip((13, 14, 15), days, strict=True):
        lines = [
            f"{time.replace('-13', f'-{day}')},u{key % 7},q{key}"
            for time, key in zip(minutes(200, "{time}"), skewed_keys(day, 200, 90), strict=True)
        ]
        path.write_text("\n".join(["time,user,query", *lines, f"2026-03-13 06:30:00,u1,late {day}"]))
    settings = ("logs.user_salt=the same salt", "studies=result", "result_cache.policies=lru,sdc")
    whole, daily = tmp_path / "whole", tmp_path / "daily"
    run_stages(None, logs, whole, *settings, only=["replay"])

    # The 15th comes first and incomplete, and the 13th is later compressed and then put back.
    complete = days[2].read_text()
    days[2].write_text(complete[: complete.index("\n", 900)])
    packed = logs / "13.csv.gz"
    packed.write_bytes(gzip.compress(days[0].read_bytes()))
    ingest(None, days[2], daily, *settings)
    # Spark stores each of these two in a Parquet file of its own, which shows later if it was read again.
    assert "earlier runs added" in ingest(spark, [days[1], packed], daily, *settings).notes[0]
    untouched = set(DeltaTable(daily / "tables/log_rows").file_uris())

    (broken := tmp_path / "broken.csv").write_text("time,query\n" + "never,a\n" * 9)
    with pytest.raises(InputError, match=r"broken\.csv: 9 of 9 rows"):
        ingest(spark, broken, daily, *settings)
    assert len(read_table(daily, "rejected_rows")) == 9

    packed.unlink()
    days[2].write_text(complete)
    run_stages(None, logs, daily, *settings, only=["replay"])
    assert untouched & set(DeltaTable(daily / "tables/log_rows").file_uris()), "the 14th was read twice"
    assert read_table(daily, "events", "seq") == read_table(whole, "events", "seq")
    order = ("policy", "capacity")
    assert read_table(daily, "result_cache_metrics", *order) == read_table(
        whole, "result_cache_metrics", *order
    )
