import subprocess
import sys
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

import pendulum
import pytest
from airflow.providers.apache.spark.operators.spark_submit import SparkSubmitOperator
from airflow.timetables.base import TimeRestriction

from cachecast_tasks import CHECKOUT
from cachecast_tasks.jobs import STAGES

BEFORE_3_2 = version("apache-airflow").startswith(("3.0.", "3.1."))
BOTH = pytest.mark.parametrize("name", ["cachecast_daily", "cachecast_study"])


def comes_before(name):
    declared = {*STAGES[name].needs, *STAGES[name].follows}
    return declared.union(*map(comes_before, declared))


def test_the_dags_import_without_the_packages_of_cachecast(dags):
    assert set(dags) == {"cachecast_daily", "cachecast_study"}
    assert find_spec("numba") is None


@BOTH
def test_a_dag_imports_when_its_folder_is_not_on_the_path(name):
    load = "import runpy, sys; print(runpy.run_path(sys.argv[1])['dag'].dag_id)"
    command = [sys.executable, "-I", "-c", load, CHECKOUT / f"airflow_dags/{name}.py"]
    assert subprocess.check_output(command, text=True).splitlines()[-1] == name


@BOTH
def test_each_stage_submits_its_own_job(dags, name):
    jobs = {task.task_id: task for task in dags[name].tasks if isinstance(task, SparkSubmitOperator)}
    assert set(jobs) == set(STAGES) | ({"upkeep"} if name == "cachecast_daily" else set())
    for stage, task in jobs.items():
        assert f'run_stage("{stage}")' in Path(task.application).read_text()


@BOTH
def test_a_stage_waits_for_what_the_graph_says_and_for_no_other(dags, name):
    for stage in STAGES:
        earlier = dags[name].get_task(stage).get_flat_relative_ids(upstream=True)
        assert earlier & set(STAGES) == comes_before(stage)
        assert "plan" in earlier


def test_the_daily_dag_waits_first_and_tidies_last(dags):
    daily = dags["cachecast_daily"]
    assert daily.get_task("ingest").get_flat_relative_ids(upstream=True) >= {
        "wait_for_logs",
        "wait_for_folder",
    }
    assert daily.get_task("upkeep").get_flat_relative_ids(upstream=True) == set(daily.task_ids) - {"upkeep"}


def test_a_scheduled_run_is_dated_the_day_that_has_ended(dags):
    day, timetable = pendulum.datetime(2026, 3, 11), dags["cachecast_daily"].timetable
    if not BEFORE_3_2:
        from airflow.serialization.encoders import coerce_to_core_timetable

        timetable = coerce_to_core_timetable(timetable)
    run = timetable.next_dagrun_info(
        last_automated_data_interval=None, restriction=TimeRestriction(day, None, catchup=True)
    )
    assert (run.logical_date, run.run_after) == (day, day.add(days=1))
