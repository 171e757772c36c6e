"""Commands delete and overwrite only what they wrote, and close what holds rare queries."""

import stat

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deltalake import write_deltalake

import cachecast
from tests.cli.stored import FLAGS, INGEST, SEARCHES_A_DAY, contents, write_day
from tests.running import read_table


def put(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text('{"mine": true}')


def modes(out):
    public = {"cachecast.json", "report.html", "summary.json"}
    return {stat.S_IMODE(path.stat().st_mode) for path in out.rglob("*") if path.name not in public}


@pytest.mark.parametrize(
    "name",
    [
        "report.html",
        "summary.json",
        "models/a.pkl",
        "tables/b/c.csv",
        "stages/d",
        "spark.log",
        "cachecast.json",
    ],
)
def test_a_folder_with_files_of_our_names_is_refused_untouched(command, tmp_path, name):
    write_day(logs := tmp_path / "logs", 0)
    put(out := tmp_path / "out", name)
    before = contents(out)
    for way in (["run", "--logs", logs], ["stage", "ingest", "--logs", logs], ["demo"]):
        status, _, message = command(*way, "--out", out)
        assert (status, message.count("\n")) == (2, 1)
        assert name.partition("/")[0] in message
    with pytest.raises(SystemExit, match="2"):
        cachecast.run_stage("ingest", [f"--logs={logs}", f"--out={out}"])
    assert contents(out) == before


def test_a_folder_with_only_logs_is_taken(command, tmp_path):
    write_day(tmp_path, 0)
    (tmp_path / "models").mkdir()
    assert command(*INGEST, "--logs", tmp_path / "*.csv", "--out", tmp_path, *FLAGS)[0] == 0


def test_retention_leaves_what_the_user_has_put_in_our_folder(command, stored, tmp_path):
    logs, out = stored
    put(
        out,
        "models/mine.json",
        "stages/mine.json",
        "leases/mine.json",
        "tables/notes.txt",
        "tables/mine/a.csv",
    )
    put(out, "tables/events/notes.txt", "tables/log_rows/copy.parquet")
    write_deltalake(tmp_path / "elsewhere", pa.table({"a": [1]}))
    (out / "tables/linked").symlink_to(tmp_path / "elsewhere")
    theirs = {path: content for path, content in contents(out).items() if content == b'{"mine": true}'}
    elsewhere, model = contents(tmp_path), out / "models/hazard.json"
    model.write_text("{}")

    status, _, errors = command(*INGEST, "--logs", logs, "--out", out, *FLAGS, "--set=logs.retain_days=2")
    assert status == 0, errors
    assert (len(read_table(out, "events")), model.exists()) == (2 * SEARCHES_A_DAY, False)
    assert theirs.items() <= contents(out).items()
    assert {stat.S_IMODE(path.stat().st_mode) & 0o004 for path in theirs} == {0o004}
    assert (contents(tmp_path), len(theirs)) == (elsewhere, 7)


@pytest.mark.parametrize("name", ["report.html", "summary.json", "tables/features"])
def test_a_file_or_table_that_later_took_one_of_our_names_stops_a_run(command, stored, name):
    logs, out = stored
    if name.startswith("tables"):
        write_deltalake(out / name, pa.table({"price": [1]}))
    else:
        put(out, name)
    before = contents(out)
    status, _, message = command(*INGEST, "--logs", logs, "--out", out, *FLAGS, "--set=logs.retain_days=2")
    assert (status, contents(out)) == (2, before)
    assert "did not write" in message


def test_generate_and_demo_overwrite_only_what_was_generated(command, tmp_path):
    (inputs := tmp_path / "demo-input").mkdir()
    pq.write_table(pa.table({"query": ["real"]}), real := inputs / "log.parquet")
    before, generate = contents(tmp_path), ("generate", "--searches=10", "--out")
    for way in ([*generate, real], [*generate, inputs], [*generate, tmp_path / "new", "--documents", real]):
        assert command(*way)[0] == 2
    assert (command("demo", "--out", tmp_path)[0], contents(tmp_path)) == (2, before)
    assert [command(*generate, tmp_path / "new")[0] for _ in range(2)] == [0, 0]


def test_the_demo_adds_no_made_up_searches_to_a_stored_log(command, stored):
    before = contents(out := stored[1])
    status, _, message = command("demo", "--out", out)
    assert (status, contents(out)) == (2, before)
    assert "holds a stored log" in message


@pytest.mark.parametrize(("shared", "expected"), [(0o755, {0o700, 0o600}), (0o2775, {0o2770, 0o660})])
def test_a_run_closes_a_folder_of_an_earlier_release(command, stored, shared, expected):
    logs, out = stored
    for path in out.rglob("*"):
        path.chmod(0o755 if path.is_dir() else 0o644)
    out.chmod(shared)
    write_day(logs, 3)
    assert command(*INGEST, "--logs", logs, "--out", out, *FLAGS[:-1])[0] == 0
    assert (modes(out), (out / "secrets/user_salt").exists()) == (expected, True)
    assert (out / "report.html").stat().st_mode & 0o004
    assert stat.S_IMODE(out.stat().st_mode) == shared


def test_a_link_in_our_place_is_never_given_another_mode(command, stored, tmp_path):
    logs, out = stored
    put(tmp_path, "theirs")
    (out / "spark.log").symlink_to(tmp_path / "theirs")
    before = (tmp_path / "theirs").stat().st_mode
    assert command(*INGEST, "--logs", logs, "--out", out, *FLAGS)[0] == 0
    assert (tmp_path / "theirs").stat().st_mode == before
