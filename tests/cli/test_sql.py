import csv
import io
import json
from datetime import UTC, datetime

import pyarrow as pa
import pytest
from deltalake import write_deltalake

from cachecast.storage.folder import Folder

QUERIES = ["=1+1", "[bold]red", 'say "hi", twice\n', "\x1b[2Jgone"]


@pytest.fixture
def out(tmp_path):
    Folder.create(str(tmp_path))
    table = pa.table({"query": QUERIES, "n": [-1, 2, 3, 4], "ts": [datetime(2026, 3, 11, 6, tzinfo=UTC)] * 4})
    write_deltalake(tmp_path / "tables/events", table)
    return tmp_path


def test_json_holds_exact_values(command, out):
    status, text, _ = command("sql", "--out", out, "select * from events order by n", "--format", "json")
    assert status == 0
    assert [row["query"] for row in json.loads(text)] == QUERIES
    assert json.loads(text)[0] == {"query": "=1+1", "n": -1, "ts": "2026-03-11T06:00:00Z"}


def test_csv_keeps_text_from_running_as_a_formula(command, out):
    _, text, _ = command("sql", "--out", out, "select query, n from events order by n", "--format", "csv")
    rows = list(csv.reader(io.StringIO(text)))
    assert rows[:4] == [["query", "n"], ["'=1+1", "-1"], ["[bold]red", "2"], [QUERIES[2], "3"]]


def test_a_table_shows_markup_as_text_and_cuts_no_figure(command, out):
    wide = ", ".join(f"n * 1234567890123 as c{column}" for column in range(12))
    _, text, _ = command("sql", "--out", out, f"select query, {wide} from events")
    assert "[bold]red" in text
    assert "\\x1b[2Jgone" in text
    assert text.count("2469135780246") == 12


@pytest.mark.parametrize(
    ("sql", "message"),
    [
        ("select * from evnts", "Tables: events"),
        ("selec 1", "only reads"),
        ("delete from events", "only reads"),
    ],
)
def test_bad_sql_exits_2(command, out, sql, message):
    status, _, errors = command("sql", "--out", out, sql)
    assert (status, errors.count("\n")) == (2, 1)
    assert message in errors


def test_a_folder_without_output_exits_2(command, tmp_path):
    status, _, errors = command("sql", "--out", tmp_path, "select 1")
    assert status == 2
    assert "holds no cachecast output" in errors


def test_a_run_shows_only_once_it_has_finished(command, out):
    def runs_shown():
        return json.loads(command("sql", "--out", out, "select run_id from hits", "--format", "json")[1])

    write_deltalake(out / "tables/hits", pa.table({"run_id": ["a", "b"], "n": [1, 2]}), partition_by="run_id")
    assert runs_shown() == []
    write_deltalake(out / "tables/runs", pa.table({"run_id": ["b"], "n": [1]}), partition_by="run_id")
    assert runs_shown() == [{"run_id": "b"}]
