"""The result study in this process and on Spark."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable, write_deltalake

from cachecast.engines import predictions, rules
from cachecast.execution import local
from cachecast.storage import delta
from cachecast.synthetic.log import write_log
from tests.running import read_table, run_stages

EXAMPLE = Path(__file__).parents[2] / "examples" / "solr"
SAME = ("studies=result", "logs.user_salt=the same salt", "result_cache.policies=[lru, sdc, gdsf, wtinylfu]")
QUICK = ("--studies", "result", "--set", "result_cache.policies=[lru, sdc]")
IN_PROCESS = "Working in this process, without Spark."
OWN_POLICY = """
from cachecast import Policy, replay_keys

NEEDS = "query typed_query user page key_fields clicks result_count latency_ms cost_ms".split()

def replay(trace, capacity):
    columns = [trace.columns[name].tolist() for name in NEEDS]
    assert {len(column) for column in columns} == {len(trace.keys)}
    return replay_keys([repr(row) for row in zip(trace.keys.tolist(), *columns[:4])], "lru", capacity)

POLICIES = [Policy("mine", "dynamic", replay, needs=NEEDS)]
"""


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    write_log(path := tmp_path_factory.mktemp("runtimes") / "log.parquet", 9000)
    return path


def contents(out, run_id=None):
    """Every table's columns and rows, less when it was written and how long that took."""
    found = {}
    for table in sorted((out / "tables").iterdir()):
        rows = [row for row in read_table(out, table.name) if run_id in (None, row.get("run_id", run_id))]
        rows = sorted(repr(row | {"finished_at": 0, "stage_seconds": 0}) for row in rows)
        found[table.name] = DeltaTable(table).schema().to_json(), rows
    return found


def summaries(records):
    return {name: (record.summary, record.notes) for name, record in records.items()}


@pytest.mark.parametrize("case", ["solr", "modelled costs and a hot key in shards"])
def test_both_runtimes_write_the_same_rows(spark, log, tmp_path, case):
    if case == "solr":
        logs = next(EXAMPLE.glob("solr.log*"))
        settings = (f"engine.config={next(EXAMPLE.rglob('solrconfig.xml'))}", "logs.drop.queries=['.*a']")
        # The engine's replay is cut to a stretch of the log, and LRU's curve is a ladder.
        settings += ("replay.max_task_searches=9000", "engine.ttl=1h", "result_cache.capacities=[100]")
    else:
        lines = [
            line if n % 3 else f"{line.partition(',')[0]},,ping" for n, line in enumerate(read_rows(log))
        ]
        (logs := tmp_path / "log.csv").write_text("\n".join(["time,user,query", *lines]))
        (tmp_path / "mine.py").write_text(OWN_POLICY)
        settings = (
            f"result_cache.policy_file={tmp_path}/mine.py",
            "result_cache.policies=[lru, sdc, gdsf, wtinylfu, mine]",
            f"split.test_start='{lines[6500].partition(',')[0]}'",
            "result_cache.capacities=[100, 2500]",
            "replay={partitions: 5, max_task_searches: 4000, tuning_searches: 2000}",
            "engine.sample_searches=3000",
        )
    here, there = (
        run_stages(session, logs, tmp_path / str(n), *SAME, *settings)
        for n, session in enumerate((None, spark))
    )
    assert summaries(here) == summaries(there)
    assert contents(tmp_path / "0") == contents(tmp_path / "1")
    assert all(rows for name, (_, rows) in contents(tmp_path / "0").items() if name != "rejected_rows")
    said = " ".join(note for record in there.values() for note in record.notes)
    if case == "solr":
        assert "Raise replay.max_task_searches to replay all" in said
        assert "dropped: query pattern" in there["ingest"].summary["rejected_by_reason"]
    else:
        assert "too hot for one shard" in said


def test_both_runtimes_take_another_log_as_plain_requests_to_an_engine(spark, finished, log, tmp_path):
    outs = [Path(shutil.copytree(finished[0], tmp_path / name)) for name in ("here", "there")]
    here, there = (
        run_stages(session, log, out, *SAME, "engine.name=elasticsearch", only=["engine"])
        for session, out in zip((None, spark), outs, strict=True)
    )
    assert "one plain request" in " ".join(there["engine"].notes)
    assert summaries(here) == summaries(there)
    assert contents(outs[0]) == contents(outs[1])


def read_rows(log):
    return ["{timestamp},{user_id},{query}".format(**row) for row in pq.read_table(log).to_pylist()]


def test_each_runtime_carries_on_in_a_folder_that_the_other_wrote(spark, log, tmp_path):
    """By URI, Spark's own Delta library reads and commits."""
    lines = read_rows(log)
    days = [tmp_path / f"{day}.csv" for day in range(3)]
    for day, path in enumerate(days):
        path.write_text("\n".join(["time,user,query", *lines[3000 * day :][: 3000 - 500 * (day == 0)]]))
    turns = tmp_path / "turns"
    run_stages(None, days[0], turns, *SAME)
    days[0].write_text("\n".join(["time,user,query", *lines[:3000]]))
    run_stages(spark, days[:2], f"file://{turns}", *SAME, only=["replay"])
    days[1].write_text(days[1].read_text() + "\n")
    last = run_stages(None, days, turns, *SAME)
    whole = run_stages(None, days, tmp_path / "whole", *SAME)

    run_id = whole["report"].summary["run_id"]
    assert last["report"].summary["run_id"] == run_id
    assert contents(turns, run_id) == contents(tmp_path / "whole")
    for table in (turns / "tables").iterdir():
        assert spark.read.format("delta").load(str(table)).count() == len(read_table(turns, table.name))
    writers = {commit["engineInfo"][:6] for commit in DeltaTable(turns / "tables/log_rows").history()}
    assert writers == {"delta-", "Apache"}


def run_without_java(tmp_path, *arguments):
    environment = os.environ | {"JAVA_HOME": str(tmp_path), "SPARK_CONF_DIR": str(tmp_path)}
    command = [sys.executable, "-m", "cachecast", "run", "--out", tmp_path / "out", *arguments]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    return done.returncode, done.stderr


def test_java_is_missed_only_by_a_run_that_needs_spark_and_before_any_work(log, tmp_path):
    status, errors = run_without_java(tmp_path, "--logs", log)
    assert (status, errors.count("\n")) == (2, 1)
    assert "Install Java 17" in errors
    assert "--studies result" in errors
    assert not list(tmp_path.glob("out/tables/*"))

    status, errors = run_without_java(tmp_path, "--logs", log, *QUICK)
    assert (status, errors.splitlines()[0]) == (0, IN_PROCESS)


def test_the_result_study_imports_neither_spark_nor_xgboost(log, tmp_path, monkeypatch):
    """Together they take as long to import as a small log takes to replay."""
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    status, errors = run_without_java(tmp_path, "--logs", log, *QUICK)
    imported = {line.rpartition("|")[2].strip() for line in errors.splitlines()}
    assert (status, imported & {"duckdb", "pyspark", "xgboost", "sklearn"}) == (0, {"duckdb"})


@pytest.mark.parametrize(
    ("setting", "reason"),
    [
        ("spark.use=always", "spark.use is always"),
        ("spark.master=local[2]", "a master is set"),
        ("spark.conf={spark.master: 'local[2]'}", "a master is set"),
    ],
)
def test_a_setting_sends_the_run_to_spark(log, tmp_path, setting, reason):
    status, errors = run_without_java(tmp_path, "--logs", log, *QUICK, "--set", setting)
    assert status == 2
    assert f"needs Spark, as {reason}." in errors


def test_a_partitioned_delta_log_of_local_times_reads_as_its_rows_do_in_parquet(log, tmp_path):
    rows = pq.read_table(log, columns=["timestamp", "user_id", "query"])
    rows = rows.set_column(0, "timestamp", rows["timestamp"].cast(pa.timestamp("us")))
    rows = rows.append_column("day", rows["timestamp"].cast(pa.date32()))
    rows = rows.append_column("page", pc.add(pc.bit_wise_and(pc.utf8_length(rows["query"]), 1), 1))
    pq.write_table(rows, tmp_path / "log.parquet")
    write_deltalake(tmp_path / "log", rows, partition_by=["day", "page"])
    read = []
    for name in ("log", "log.parquet"):
        out = tmp_path / f"out-{name}"
        run_stages(None, tmp_path / name, out, *SAME, "logs.timezone=Asia/Tokyo", only=["ingest"])
        read.append(sorted((row["ts"], row["query"], row["page"]) for row in read_table(out, "events")))
    assert read[0] == read[1]
    assert (len(read[0]), {page for *_, page in read[0]}) == (len(rows), {1, 2})


def test_a_master_is_not_troubled_for_a_new_report(log, tmp_path):
    run_without_java(tmp_path, "--logs", log, *QUICK)
    changes = ("--set", "spark.master=local[2]", "--set", "baseline.policy=sdc")
    status, errors = run_without_java(tmp_path, "--logs", log, *QUICK, *changes)
    assert (status, "on Spark" in errors) == (0, False)


def test_never_refuses_what_needs_spark(command, log, tmp_path):
    status, _, errors = command("run", "--logs", log, "--out", tmp_path, "--set", "spark.use=never")
    assert (status, errors.count("\n")) == (2, 1)
    assert "spark.use is never, but the index stage needs it" in errors


def test_a_log_that_turns_out_too_large_goes_to_spark_unless_that_is_forbidden(
    spark, command, log, tmp_path, monkeypatch
):
    monkeypatch.setattr(local, "room", lambda: 100_000)
    status, _, errors = command("run", "--logs", log, "--out", tmp_path / "auto", *QUICK)
    assert status == 0
    assert errors.splitlines()[:2] == [
        IN_PROCESS,
        "Working on Spark, as the log is too large for this machine's memory.",
    ]
    status, _, errors = command(
        "run", "--logs", log, "--out", tmp_path / "never", *QUICK, "--set", "spark.use=never"
    )
    assert (status, "on Spark" in errors) == (0, False)
    assert contents(tmp_path / "auto")["engine_caches"] == contents(tmp_path / "never")["engine_caches"]


def test_a_folder_without_hard_links_is_written_by_spark(spark, command, log, tmp_path, monkeypatch):
    monkeypatch.setattr(delta, "has_hard_links", lambda _: False)
    status, _, errors = command("run", "--logs", log, "--out", tmp_path, *QUICK, "--set", "engine.name=none")
    assert status == 0
    assert "only Spark can read and write the tables" in errors
    assert "Apache" in next(iter(DeltaTable(tmp_path / "tables/runs").history()))["engineInfo"]


@pytest.fixture(scope="module")
def finished(log, tmp_path_factory):
    out = tmp_path_factory.mktemp("finished")
    return out, run_stages(None, log, out, *SAME)


@pytest.mark.parametrize(
    ("setting", "rerun"),
    [
        ("report.min_count=3", {"report"}),
        ("baseline.policy=sdc", {"report"}),
        ("engine.memory=2MB", {"engine", "report"}),
        ("engine.name=solr", {"engine", "report"}),
        ("engine.ttl=1h", {"replay", "engine", "report"}),
        ("baseline.capacity=77", {"replay", "engine", "report"}),
    ],
)
def test_a_changed_setting_reruns_only_what_reads_it_and_gives_a_fresh_runs_rows(
    finished, log, tmp_path, setting, rerun
):
    out, before = Path(shutil.copytree(finished[0], tmp_path / "again")), finished[1]
    after = run_stages(None, log, out, *SAME, setting)
    assert {name for name in after if after[name].stamp != before[name].stamp} == rerun

    run_id = run_stages(None, log, tmp_path / "fresh", *SAME, setting)["report"].summary["run_id"]
    assert contents(out, run_id) == contents(tmp_path / "fresh")
    earlier = before["report"].summary["run_id"]
    assert contents(out, earlier)["lru_curve"] == contents(finished[0])["lru_curve"]


@pytest.mark.parametrize(
    ("setting", "replayed"),
    [
        ("engine.memory=2MB", set()),
        ("engine.name=solr", set()),
        ("engine.sample_searches=5000", {"rules"}),
        ("engine.ttl=1h", {"rules", "redis"}),
        ("memory_split.result_bytes=99", {"rules", "redis"}),
    ],
)
def test_the_engine_stage_repeats_only_the_replays_that_a_change_can_move(
    finished, log, tmp_path, monkeypatch, setting, replayed
):
    out, calls = Path(shutil.copytree(finished[0], tmp_path / "again")), set()
    fresh = run_stages(None, log, tmp_path / "fresh", *SAME, setting)["engine"]

    def watch(module, function, name):
        real = getattr(module, function)
        monkeypatch.setattr(module, function, lambda *given, **more: calls.add(name) or real(*given, **more))

    watch(rules, "_replay", "rules")
    watch(predictions, "study_at_sizes", "redis")
    again = run_stages(None, log, out, *SAME, setting)["engine"]
    assert calls == replayed
    assert again.summary["equal_memory"]["Redis"]
    assert (again.summary, again.notes) == (fresh.summary, fresh.notes)
    assert contents(out, again.run_id) == contents(tmp_path / "fresh")


def test_metrics_are_copied_through_spark_too_and_computed_again_if_they_were_deleted(
    spark, finished, log, tmp_path
):
    out, before = Path(shutil.copytree(finished[0], tmp_path / "out")), finished[1]["replay"]
    copied = run_stages(spark, log, f"file://{out}", *SAME, "engine.memory=2MB", only=["replay"])["replay"]
    assert (copied.stamp, copied.run_id != before.run_id) == (before.stamp, True)
    assert len(contents(out, copied.run_id)["result_cache_metrics"][1]) == 20

    DeltaTable(out / "tables/lru_curve").delete()
    again = run_stages(None, log, out, *SAME, "engine.memory=3MB", only=["replay"])["replay"]
    assert again.stamp != before.stamp
    assert json.loads((out / "stages/replay.json").read_text())["run_id"] == again.run_id
    assert contents(out, again.run_id)["lru_curve"][1]
