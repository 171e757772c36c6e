"""Whole DAG runs under real Airflow."""

import json
import shutil
from pathlib import Path

import pendulum
import pytest
from airflow.models import DagRun
from airflow.utils.session import create_session

HOSTILE = "{{ 6 * 7 }} {% x %} $(touch x) `y`; 'a' \"b\" \\ é\n--studies"


def states(run):
    return {instance.task_id: instance.state for instance in run.get_task_instances()}


@pytest.fixture
def logs(tmp_path, monkeypatch):
    for day in (8, 9, 11, 12):
        (tmp_path / f"2026-03-{day:02}.log").write_text("a search\n")
    monkeypatch.setenv("AIRFLOW_VAR_CACHECAST_LOGS", f"{tmp_path}/%Y-%m-%d.log")
    monkeypatch.setenv("AIRFLOW_VAR_CACHECAST_OUT", f"{tmp_path}/daily")
    return tmp_path


def test_a_day_studies_its_window_and_retries_a_failed_stage(dags, submissions, logs, monkeypatch):
    (logs / "settings.yaml").write_text("studies: [topics]")
    monkeypatch.setenv("AIRFLOW_VAR_CACHECAST_CONFIG", f"{logs}/settings.yaml")
    monkeypatch.setenv("AIRFLOW_VAR_CACHECAST_WINDOW_DAYS", "3")
    submissions.fail("trace", times=1)
    run = dags["cachecast_daily"].test(logical_date=pendulum.datetime(2026, 3, 11))

    assert run.state == "success"
    jobs = submissions.jobs()
    assert jobs[:3] + jobs[-2:] == ["ingest", "trace", "trace", "report", "upkeep"]
    assert sorted(jobs[3:-2]) == ["index", "replay", "replay_topics", "topics"]
    shared = [f"--out={logs}/daily", f"--config={logs}/settings.yaml"]
    shared += ["--set=logs.since=2026-03-09", "--set=logs.until=2026-03-12"]
    for job, flags, arguments in submissions.made():
        own = [f"--logs={logs}/2026-03-{day}.log" for day in ("09", "11") if job == "ingest"]
        assert arguments == shared + own
        assert Path(flags[flags.index("--properties-file") + 1]).is_file()


def test_a_day_does_not_start_before_its_logs_are_ready(dags, submissions, logs, monkeypatch):
    monkeypatch.setenv("AIRFLOW_VAR_CACHECAST_READY", f"{logs}/%Y-%m-%d.done")
    run = dags["cachecast_daily"].test(logical_date=pendulum.datetime(2026, 3, 12))
    assert (states(run)["wait_for_logs"], submissions.jobs()) == ("failed", [])


def test_a_study_passes_text_as_it_is_and_stops_at_a_stage_that_keeps_failing(dags, submissions, logs):
    log = logs / HOSTILE
    log.write_text("a search\n")
    setting = f"logs.columns.query={json.dumps(HOSTILE)}"
    submissions.fail("trace", times=3)
    given = {"logs": [str(log)], "out": HOSTILE, "studies": ["result"], "settings": [setting]}
    run = dags["cachecast_study"].test(run_conf=given)

    assert (run.state, states(run)["report"]) == ("failed", "upstream_failed")
    assert submissions.jobs() == ["ingest", "trace", "trace", "trace"]
    _, _, arguments = next(submissions.made())
    assert arguments == [f"--out={HOSTILE}", f"--set={setting}", "--set=studies=result", f"--logs={log}"]


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"settings": ["split.test_fractoin=0.2"]}, "Did you mean split.test_fraction?"),
        ({"out": "LOGS/./daily/"}, "is the daily DAG's folder"),
        ({"logs": ["LOGS/absent"]}, "holds no file"),
    ],
)
def test_a_mistake_fails_at_once_with_no_job(dags, submissions, logs, capfd, mistake, message):
    given = json.dumps({"logs": ["LOGS/*.log"], "out": "LOGS/study"} | mistake).replace("LOGS", str(logs))
    run = dags["cachecast_study"].test(run_conf=json.loads(given))
    assert (run.state, run.get_task_instance("plan").try_number, submissions.jobs()) == ("failed", 1, [])
    assert message in "".join(capfd.readouterr())


def test_a_day_waits_while_another_has_the_folder(dags, submissions, logs):
    daily = dags["cachecast_daily"]

    def run(day):
        return daily.test(
            logical_date=pendulum.datetime(2026, 3, day), mark_success_pattern="(?!wait_|plan).*"
        )

    def leave(other, state):
        with create_session() as session:
            session.get(DagRun, other.id).state = state

    other = run(8)
    leave(other, "running")
    assert states(run(9))["wait_for_folder"] == "failed"
    leave(other, "failed")
    assert states(run(12))["wait_for_folder"] == "success"


def test_a_day_publishes_its_bundle_and_a_backfill_leaves_it(dags, submissions, logs, monkeypatch):
    stand_in = submissions.folder / "cachecast"
    stand_in.write_text(
        f'#!/bin/sh\n[ "$1" = export ] || exec "{shutil.which("cachecast")}" "$@"\n'
        f'printf "%s\\0" "$@" > "{logs}/exported"\n'
    )
    stand_in.chmod(0o755)
    (bundle := logs / HOSTILE).mkdir()
    last_search = pendulum.datetime(2026, 3, 11, 23).int_timestamp * 10**6
    (bundle / "manifest.json").write_text(json.dumps({"last_search": last_search}))
    monkeypatch.setenv("AIRFLOW_VAR_CACHECAST_BUNDLE", str(bundle))
    monkeypatch.setenv("AIRFLOW_VAR_CACHECAST_BUNDLE_POLICY", "hazard")

    def published(day):
        others = "(?!wait_for_logs|publish).*"
        run = dags["cachecast_daily"].test(
            logical_date=pendulum.datetime(2026, 3, day), mark_success_pattern=others
        )
        return states(run)["publish"], (logs / "exported").exists()

    assert published(9) == ("skipped", False)
    assert published(12) == ("success", True)
    flags = [f"--out={logs}/daily", f"--to={bundle}", "--policy=hazard"]
    assert (logs / "exported").read_text().split("\0") == ["export", "live", *flags, ""]
