import shutil
import struct

import pytest
from deltalake import DeltaTable

from tests.export import folders
from tests.export.folders import finish_run, finished, metric, write_log, write_stage, write_table

LOG = ["a", "b", "a"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["topics"], "with topics among --studies"),
        (["model", "--to", "bundle"], "with learned among --studies"),
        (["static"], "Give --capacity"),
        (["solr"], "Give --capacity"),
        (["static", "--capacity", 2, "--policy", "mlsc"], "with learned among --studies"),
        (["static", "--capacity", 2, "--policy", "lru"], "Give --policy one of mfu"),
        (["static", "--capacity", 2, "--policy", "sdc"], "no static part"),
        (["static", "--run", "other"], "one of the latest: one."),
        (["solr", "--capacity", 2, "--core", "books"], "Leave out --core"),
        (["prefetch"], "there are none"),
        (["prefetch", "--at", "noon"], "Give a time such as"),
        (["prefetch", "--at", "0001-01-01"], "Give a time such as"),
        (["trace", "--to", "."], "Give --to another path"),
        (["trace", "--to", "cachecast.json/trace"], "Give --to another path"),
    ],
)
def test_one_message_names_the_fix(refusal, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(finished(tmp_path, LOG))
    write_table(tmp_path, "result_cache_metrics", [metric("sdc", 2, static_share=0.0)])
    before = set(tmp_path.iterdir())
    assert message in refusal(arguments[0], tmp_path, *arguments[1:])
    assert set(tmp_path.iterdir()) == before


def test_a_skipped_study_gives_its_reason(refusal, tmp_path):
    write_stage(tmp_path, "topics", skipped="Too few clicks.")
    assert "Too few clicks." in refusal("topics", finished(tmp_path, LOG, stages=["topics"]))


def test_only_a_finished_run_is_exported(refusal, tmp_path):
    assert "holds no cachecast output" in refusal("topics", tmp_path)
    assert "reach scheme://bucket/out" in refusal("topics", "scheme://bucket/out")
    write_log(tmp_path, LOG)
    assert "No run has finished" in refusal("topics", tmp_path)


def test_a_run_is_never_given_a_later_log(refusal, rows, tmp_path):
    flags = "--capacity", 1
    finished(tmp_path, LOG)
    write_log(tmp_path, ["c", "c", "d"])
    assert "replaced the events table of run one" in refusal("static", tmp_path, *flags)
    finish_run(tmp_path, 3, run_id="two")
    assert rows("static", tmp_path, *flags)[0]["query"] == "c"
    assert "replaced the events table of run one" in refusal("static", tmp_path, *flags, "--run", "one")


def test_a_run_outlasts_other_settings_upkeep_and_a_copy(export, tmp_path):
    out = finished(tmp_path / "out", LOG)
    finish_run(out, 3, run_id="two")
    assert DeltaTable(out / "tables/events").optimize.compact()["numFilesRemoved"] == 2
    copy = shutil.copytree(out, tmp_path / "copy", copy_function=shutil.copy)
    assert (
        "Run one, on the log of 2026-03-02 to 2026-03-02."
        in export("static", copy, "--capacity", 1, "--run", "one")[1]
    )


def test_a_time_that_a_trace_cannot_hold_leaves_the_earlier_file(refusal, tmp_path, monkeypatch):
    monkeypatch.setattr(folders, "START", folders.START.replace(year=1969))
    target = tmp_path / "traces/trace"
    target.parent.mkdir()
    target.write_bytes(earlier := struct.pack("<IQIq", 0, 1, 1, -1))
    assert "from 1970" in refusal("trace", finished(tmp_path / "out", LOG), "--to", target)
    assert [file.read_bytes() for file in target.parent.iterdir()] == [earlier]
