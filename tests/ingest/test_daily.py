"""A folder that is given its logs day by day, against one that is given them at once."""

import random
from datetime import UTC, datetime, timedelta

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable, write_deltalake

from cachecast.ingest import delta_input
from tests.running import read_table, run_stages

START = datetime(2026, 3, 1, tzinfo=UTC)
SALT = "logs.user_salt=the same salt"


def day_of(day, *, clicks=False, robot=False):
    """Rows of time, user, query and rank. Some cross midnight, and a robot repeats one request all day."""
    chance, rows = random.Random(day), []
    for _ in range(150):
        at = START + timedelta(days=day, seconds=chance.choice([chance.randrange(86_400), 86_340, 75_590]))
        user, query = f"u{chance.randrange(9)}", chance.choice(["", "ping", *(f"q{n}" for n in range(12))])
        for rank in range(1, 2 + clicks * chance.randrange(3)):
            rows.append((at + timedelta(seconds=40 * rank * clicks), user, query, rank))
    rows += [
        (START + timedelta(days=day, minutes=2 * n), "robot", "again", 1 + n % 5) for n in range(720 * robot)
    ]
    return sorted(rows)


def write_day(folder, day, name=None, **kind):
    folder.mkdir(exist_ok=True)
    header, width = ("time,user,query,clicked_rank", 3) if kind.get("clicks") else ("time,user,query", 2)
    lines = [
        ",".join([f"{at:%Y-%m-%d %H:%M:%S}", *map(str, rest[:width])]) for at, *rest in day_of(day, **kind)
    ]
    (folder / f"{name or day}.csv").write_text("\n".join([header, *lines]))


def ingested(logs, out, *settings, spark=None):
    record = run_stages(spark, logs, f"file://{out}" if spark else out, SALT, *settings, only=["ingest"])[
        "ingest"
    ]
    tables = read_table(out, "events", "seq"), read_table(out, "rejected_rows", "file", "row")
    return record.summary | {"notes": record.notes, "tables": tables}


def parts(out):
    return set(DeltaTable(out / "tables/events").file_uris())


@pytest.mark.parametrize(
    ("kind", "setting", "extends"),
    [
        ({}, "logs.drop.queries=[]", True),
        ({}, "logs.drop={duplicates: true, queries: [ping]}", True),
        ({"clicks": True}, "logs.drop.queries=[ping]", True),
        ({"clicks": True, "robot": True}, "logs.drop.queries=[ping]", False),
        ({}, "logs.drop.user_searches_per_hour=11", False),
    ],
)
def test_every_change_leaves_what_a_new_folder_would_have(tmp_path, kind, setting, extends):
    logs, daily = tmp_path / "logs", tmp_path / "daily"
    steps = [
        *((day, None, ()) for day in range(4)),
        (2, "late", ()),
        (4, None, ("logs.until=2026-03-05T12:30:00",)),
        (5, None, ("logs.until=2026-03-06T07:00:00",)),
        (5, "late", ("logs.until=2026-03-04T01:00:00",)),
        (6, None, ("logs.since=2026-03-03T05:00:00",)),
        (7, None, ()),
    ]
    for step, (day, name, window) in enumerate(steps):
        before = parts(daily) if step else None
        write_day(logs, day, name, **kind)
        found = ingested(logs, daily, setting, *window)
        assert found == ingested(logs, tmp_path / f"new{step}", setting, *window), step
        assert (found["collapsed"] > 0) == bool(kind)
        if step == 3:
            assert bool(before & parts(daily)) == extends


@pytest.mark.operations
def test_days_are_added_through_spark_too(spark, tmp_path):
    for day in range(2):
        write_day(tmp_path / "logs", day, clicks=True)
        found = ingested(tmp_path / "logs", tmp_path / "daily", spark=spark)
    assert found == ingested(tmp_path / "logs", tmp_path / "new")


def test_spark_extends_compares_and_expires_as_this_process_does(spark, tmp_path):
    logs, here, there = (tmp_path / name for name in ("logs", "here", "there"))
    settings = (SALT, "logs.drop={duplicates: true, queries: [ping]}", "logs.retain_days=4")

    def export(*days):
        """Overwrite one file with the searches of these days."""
        for day in days:
            write_day(tmp_path / "days", day, clicks=True)
        texts = [(tmp_path / f"days/{day}.csv").read_text().split("\n") for day in days]
        lines = [texts[0][0], *sorted(line for text in texts for line in text[1:])]
        (logs / "export.csv").write_text("\n".join(lines))

    def run(session, out):
        record = run_stages(session, logs, out, *settings, only=["ingest"])["ingest"]
        tables = [read_table(out, name, "file", "row") for name in ("events", "log_rows", "rejected_rows")]
        return record.summary, record.notes, read_table(out, "log_files", "file"), *tables

    logs.mkdir()
    export(0, 1, 2)
    for out in (here, there):
        run(None, out)

    write_day(logs, 3, clicks=True)
    (logs / "3.csv").write_text(
        "\n".join(line for line in (logs / "3.csv").read_text().split("\n") if "03-05" not in line)
    )
    assert run(spark, there) == run(None, here)
    assert (
        "seq" in next(iter(DeltaTable(there / "tables/events").history()))["operationParameters"]["predicate"]
    )

    export(2, 4)
    summary, _, files, events, *_ = found = run(spark, there)
    assert found == run(None, here)
    assert {event["ts"].day for event in events} >= {3, 4, 5}
    assert (summary["first"] >= "2026-03-02", len(files)) == (True, 3)


def append_day(table, day, **options):
    times, users, queries, _ = zip(*day_of(day), strict=True)
    columns = {"time": times, "user": users, "query": queries, "site": ["a b%"] * len(times)}
    write_deltalake(table, pa.table(columns), mode="append", partition_by=["site"], **options)


def searches(found):
    return [(row["ts"], row["query"]) for row in found["tables"][0]]


def test_of_a_delta_table_only_new_files_in_the_window_are_read(tmp_path, monkeypatch):
    table, out, read, rows = tmp_path / "table", tmp_path / "out", [], delta_input._rows
    monkeypatch.setattr(delta_input, "_rows", lambda *given: read.append(given[-1]) or rows(*given))

    def files_read(*window):
        read.clear()
        found, count = ingested(table, out, *window), len(read)
        assert searches(found) == searches(
            ingested(table, tmp_path / f"new{len([*tmp_path.iterdir()])}", *window)
        )
        return count

    for day in range(5):
        append_day(table, day)
    assert files_read("logs.since=2026-03-04") == 2
    append_day(table, 5)
    assert files_read("logs.since=2026-03-05") == 1
    DeltaTable(table).delete("query = 'q1' AND time > '2026-03-06T00:00:00Z'")
    assert files_read("logs.since=2026-03-05") == 1
    assert files_read() == 3
    DeltaTable(table).optimize.compact()
    assert files_read() == 1
    assert len(read_table(out, "log_rows")) == DeltaTable(table).to_pyarrow_dataset().count_rows()


def test_spark_reads_a_delta_table_by_the_window_and_notices_a_deletion_vector(spark, tmp_path):
    table, out, window = tmp_path / "table", tmp_path / "out", "logs.since=2026-03-02"
    for day in range(3):
        append_day(table, day)

    def by_spark():
        record = run_stages(spark, f"file://{table}", out, window, only=["ingest"])["ingest"]
        return record.summary["rows_read"], searches({"tables": [read_table(out, "events", "seq")]})

    expected = searches(ingested(table, tmp_path / "plain", window))
    assert by_spark() == (300, expected)
    spark.sql(f"ALTER TABLE delta.`{table}` SET TBLPROPERTIES (delta.enableDeletionVectors = true)")
    spark.sql(f"DELETE FROM delta.`{table}` WHERE query = 'q1' AND time > '2026-03-03'")
    left = [each for each in expected if each[1] != "q1" or each[0] < START + timedelta(2)]
    assert by_spark()[1] == left != expected


def has_trace_of(out, text):
    for file in filter(lambda path: path.is_file(), out.rglob("*")):
        content = (
            str(pq.read_table(file).to_pylist()) if file.suffix == ".parquet" else file.read_text("latin-1")
        )
        if text in content:
            return True
    return False


@pytest.mark.parametrize("way", ["plain", pytest.param("through Spark", marks=pytest.mark.operations)])
def test_retention_leaves_no_trace_of_an_old_query(request, tmp_path, way):
    spark = None if way == "plain" else request.getfixturevalue("spark")
    logs, out = tmp_path / "logs", tmp_path / "out"
    for day in range(3):
        write_day(logs, day)
    old = "".join(f"\n2026-03-01 09:{minute}:00,u1,zz secret" for minute in range(10, 60))
    for name in ("0.csv", "2.csv"):
        (logs / name).write_text((logs / name).read_text() + old)
    run_stages(None, logs, out, SALT, "studies=result", "result_cache.policies=[lru]", "logs.retain_days=3")
    assert has_trace_of(out, "zz secret")
    metrics = read_table(out, "result_cache_metrics")

    write_day(logs, 3)
    found = ingested(logs, out, "logs.retain_days=3", spark=spark)
    assert not has_trace_of(out, "zz secret")
    assert found["tables"][0] == ingested(logs, tmp_path / "new", "logs.since=2026-03-02")["tables"][0]
    assert read_table(out, "result_cache_metrics") == metrics != []

    commits = DeltaTable(out / "tables/log_rows").version()
    again = ingested(logs, out, "logs.retain_days=3", "logs.until=2027-01-01")
    assert (again["tables"], DeltaTable(out / "tables/log_rows").version()) == (found["tables"], commits)


def test_another_delta_client_can_filter_on_any_column(tmp_path):
    for day in range(2):
        write_day(tmp_path / "logs", day)
        events = ingested(tmp_path / "logs", tmp_path / "out")["tables"][0]
    for name in ("seq", "key", "typed_query", "row"):
        table = DeltaTable(tmp_path / "out/tables/events").to_pyarrow_dataset()
        found = table.to_table(filter=pc.field(name) == events[9][name])
        assert len(found) == sum(event[name] == events[9][name] for event in events)
