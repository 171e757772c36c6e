"""Damage and a full disk each get one message, and the way back that it gives works."""

import errno
import os
import shlex
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable

from cachecast.cli.failures import explain_failures
from cachecast.errors import InputError
from cachecast.storage import delta
from tests.cli.stored import FLAGS, INGEST, SEARCHES_A_DAY, answer, write_day
from tests.running import read_table

HITS = "SELECT run_id, policy, hits, requests FROM result_cache_metrics"


def part(out, table, day=None):
    parts = map(Path, sorted(DeltaTable(out / "tables" / table).file_uris()))
    return next(
        path for path in parts if day is None or f"day{day}" in pq.read_table(path)["file"][0].as_py()
    )


def commit(out, table, place=-1):
    return sorted(out.glob(f"tables/{table}/_delta_log/*.json"))[place]


def checkpoint(out, table):
    DeltaTable(out / "tables" / table).create_checkpoint()
    return next(out.glob(f"tables/{table}/_delta_log/*.checkpoint.parquet"))


def halve(file):
    os.truncate(file, file.stat().st_size // 2)


def keep_one_line(file):
    file.write_bytes(file.read_bytes().splitlines(keepends=True)[0])


def repair_as_told(command, message):
    status, output, errors = command(*shlex.split(message.split("`")[1])[1:])
    assert status == 0, errors
    return output


DAMAGE = {
    "events": lambda out: halve(part(out, "events")),
    "the rows of a day that is gone": lambda out: halve(part(out, "log_rows", 0)),
    "the list of files": lambda out: halve(part(out, "log_files")),
    "the list of files, deleted": lambda out: shutil.rmtree(out / "tables/log_files"),
    "metrics": lambda out: part(out, "result_cache_metrics").unlink(),
    "the commit of a day that is gone": lambda out: os.truncate(commit(out, "log_rows", 0), 0),
    "a commit, between lines": lambda out: keep_one_line(commit(out, "log_rows")),
    "a commit of runs": lambda out: halve(commit(out, "runs")),
    "a checkpoint": lambda out: halve(checkpoint(out, "log_rows")),
    "a record": lambda out: halve(out / "stages/ingest.json"),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_the_way_back_gives_the_same_figures_from_all_three_days(command, stored, kind):
    logs, out = stored
    before = read_table(out, "events", "seq"), answer(command, out, HITS)
    DAMAGE[kind](out)
    run = (
        *(["run"] if kind in ("metrics", "a commit of runs") else INGEST),
        "--logs",
        logs,
        "--out",
        out,
        *FLAGS,
    )
    status, _, errors = command(*run)
    assert (status, errors.count("error:")) == (2, 1), errors
    assert "is truncated, damaged or missing" in errors

    repair_as_told(command, errors)
    assert command(*run)[0] == 0
    assert len(before[0]) == 3 * SEARCHES_A_DAY
    assert (read_table(out, "events", "seq"), answer(command, out, HITS)) == before
    assert command("repair", "--out", out)[1] == "Nothing is damaged.\n"


def test_sql_and_export_name_the_file_and_a_run_needs_no_logs(command, refusal, stored):
    logs, out = stored
    shutil.rmtree(logs)
    halve(file := part(out, "events"))
    status, _, message = command("sql", "--out", out, "SELECT max(query) FROM events")
    assert (status, message) == (2, refusal("static", out))
    assert str(file) in message
    assert answer(command, out, HITS)

    repair_as_told(command, message)
    assert command("run", "--out", out, *FLAGS)[0] == 0
    assert len(read_table(out, "events")) == 3 * SEARCHES_A_DAY


def test_damage_that_keeps_the_size_is_found_when_a_reader_fails(command, refusal, stored):
    file = part(out := stored[1], "events")
    file.write_bytes(bytes(file.stat().st_size))
    assert f"{file} is truncated" in refusal("static", out, "--capacity=2")
    assert f"{file} is truncated" in command("sql", "--out", out, "SELECT max(query) FROM events")[2]


def test_rows_that_nothing_else_holds_are_named_and_the_other_days_stay(command, stored):
    logs, out = stored
    halve(part(out, "log_rows", 1))
    shutil.rmtree(out / "tables/events")
    shutil.rmtree(logs)
    assert f"day1.csv keeps 0 of its {SEARCHES_A_DAY} rows" in command("repair", "--out", out)[1]
    assert command(*INGEST, "--out", out, *FLAGS)[0] == 0
    assert {row["ts"].day for row in read_table(out, "events")} == {1, 3}


@pytest.mark.parametrize("lost", ["log_rows", "log_files"])
def test_a_log_that_was_renamed_after_the_damage_is_read_once(command, stored, lost):
    logs, out = stored
    halve(part(out, lost, 1 if lost == "log_rows" else None))
    (logs / "day1.csv").rename(logs / "day1.csv.1")
    assert command("repair", "--out", out)[0] == 0
    assert command(*INGEST, "--logs", logs, "--out", out, *FLAGS)[0] == 0
    assert len(read_table(out, "log_rows")) == len(read_table(out, "events")) == 3 * SEARCHES_A_DAY
    assert "recovered" not in {row["format"] for row in read_table(out, "log_files")}


def test_a_run_that_has_lost_metrics_is_hidden_and_the_others_stay(command, stored):
    logs, out = stored
    (lost,) = answer(command, out, "SELECT run_id FROM runs")
    file = part(out, "lru_curve")
    write_day(logs, 3)
    assert command("run", "--logs", logs, "--out", out, *FLAGS)[0] == 0
    halve(file)
    assert f"Run {lost['run_id']} has lost rows" in command("repair", "--out", out)[1]
    (left,) = answer(command, out, "SELECT DISTINCT run_id FROM lru_curve")
    assert answer(command, out, "SELECT run_id FROM runs") == [left] != [lost]


@pytest.mark.parametrize("name", ["models/hazard.json", "secrets/user_salt"])
def test_an_empty_model_or_salt_is_damage(command, refusal, stored, name):
    (stored[1] / name).touch()
    assert "Deleted" in repair_as_told(command, refusal("static", stored[1]))
    assert not (stored[1] / name).exists()


def test_a_disk_that_fills_in_mid_run_loses_nothing(command, stored, monkeypatch):
    logs, out = stored
    write_day(logs, 3)
    parts, run = {*out.rglob("*.parquet")}, (*INGEST, "--logs", logs, "--out", out, *FLAGS)

    def fail(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(delta, "write_deltalake", fail)
        status, _, errors = command(*run)
    assert (status, errors.count("error:"), {*out.rglob("*.parquet")}) == (2, 1, parts)
    assert "A disk is full" in errors
    assert command(*run)[0] == 0
    assert len(read_table(out, "events")) == 4 * SEARCHES_A_DAY


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (RuntimeError("Job aborted.\nCaused by: java.io.IOException: Disk quota exceeded"), "A disk is full"),
        (OSError(errno.EFBIG, "File too large"), "ulimit -f"),
        (PermissionError(errno.EACCES, "Permission denied", "out/tables"), "share it through a group"),
    ],
)
def test_the_cause_is_found_in_any_kind_of_error(tmp_path, error, message):
    with pytest.raises(InputError, match=message), explain_failures(str(tmp_path)):
        raise error
