"""When a day's logs have come, study the window that ends with that day.

The Airflow variables `cachecast_logs` and `cachecast_out` must be set. `docs/airflow.md` lists the others.
"""

import sys
from datetime import date, datetime, time, timedelta
from pathlib import Path

import pendulum
from airflow.sdk import DAG, PokeReturnValue, Variable, get_current_context, task

# Airflow 3.0 and 3.1 do not always put the DAGs folder on the path.
sys.path.append(str(Path(__file__).parent))

from cachecast_tasks.compat import CronDataIntervalTimetable, conf
from cachecast_tasks.jobs import DAG_OPTIONS, job, stage_jobs
from cachecast_tasks.planning import Plan, make_plan, required_variable
from cachecast_tasks.publishing import publish_bundle
from cachecast_tasks.waiting import folder_is_free, has_log, with_logs
from cachecast_tasks.window import Window, day_of_run

_ZONE_NAME = conf.get("core", "default_timezone")
ZONE = pendulum.local_timezone() if _ZONE_NAME == "system" else pendulum.timezone(_ZONE_NAME)


@task.sensor(mode="reschedule", poke_interval=timedelta(minutes=5), timeout=timedelta(hours=23))
def wait_for_logs() -> PokeReturnValue:
    day = day_of_run(get_current_context()["dag_run"].logical_date, pendulum.now(), ZONE)
    path = day.strftime(Variable.get("cachecast_ready", default=None) or required_variable("cachecast_logs"))
    print(f"Looking for {path}")
    return PokeReturnValue(has_log(path), day.isoformat())


@task(multiple_outputs=False)
def plan(day: str) -> Plan:
    window = Window.ending(date.fromisoformat(day), Variable.get("cachecast_window_days", default="14"))
    # Ingest gets the whole window's logs, so the result does not depend on which days ran before.
    logs = with_logs(window.paths(required_variable("cachecast_logs")))
    config = Variable.get("cachecast_config", default=None)
    return make_plan(logs, required_variable("cachecast_out"), config, window.settings)


# Only one instance runs at a time, so that two runs cannot both find the folder free.
@task.sensor(mode="reschedule", poke_interval=30, timeout=timedelta(days=30), max_active_tis_per_dag=1)
def wait_for_folder() -> bool:
    return folder_is_free(get_current_context()["ti"])


@task(trigger_rule="none_failed")
def publish(day: str) -> None:
    publish_bundle(datetime.combine(date.fromisoformat(day) + timedelta(1), time(), ZONE))


with DAG(
    "cachecast_daily",
    # Under this timetable a run's logical date is the day that has just ended.
    schedule=CronDataIntervalTimetable("0 0 * * *", ZONE),
    catchup=False,
    doc_md=__doc__,
    **DAG_OPTIONS,
) as dag:
    stages = stage_jobs()
    day = wait_for_logs()
    plan(day) >> wait_for_folder() >> stages["ingest"]
    stages["report"] >> publish(day) >> job("upkeep")
