"""Run studies on any log, on demand. The parameters are the flags of `cachecast run`."""

import sys
from pathlib import Path

from airflow.sdk import DAG, Param, Variable, get_current_context, task

# Airflow 3.0 and 3.1 do not always put the DAGs folder on the path.
sys.path.append(str(Path(__file__).parent))

from cachecast_tasks.compat import AirflowFailException
from cachecast_tasks.jobs import DAG_OPTIONS, STAGES, stage_jobs
from cachecast_tasks.planning import Plan, make_plan
from cachecast_tasks.waiting import has_log

_STUDIES = list(dict.fromkeys(stage.study for stage in STAGES.values() if stage.study))
_TEXT = {"type": "string", "minLength": 1}
PARAMS = {
    "logs": Param(
        type="array", items=_TEXT, minItems=1, description="Files, folders, globs or Delta tables."
    ),
    "out": Param(**_TEXT, description="The output folder. It keeps every log that it has been given."),
    "studies": Param(
        None,
        type=["null", "array"],
        items={"type": "string", "enum": _STUDIES},
        examples=_STUDIES,
        description="With none, those of the settings, which by default are all.",
    ),
    "config": Param(
        None, type=["null", "string"], description="A YAML file of settings, or a preset's name."
    ),
    "settings": Param(
        None, type=["null", "array"], items=_TEXT, description="Each is KEY=VALUE, as for --set."
    ),
}


@task(multiple_outputs=False)
def plan() -> Plan:
    given = get_current_context()["params"]
    daily = Variable.get("cachecast_out", default=None)
    if daily and _place(daily) == _place(given["out"]):
        raise AirflowFailException(
            f"{daily} is the daily DAG's folder, and these logs would stay in it. Give another out."
        )
    for log in given["logs"]:
        if "://" not in log and not has_log(log):
            raise AirflowFailException(f"{log} (logs) holds no file. Check the path.")
    studies = [f"studies={','.join(given['studies'])}"] if given["studies"] else []
    return make_plan(given["logs"], given["out"], given["config"], [*(given["settings"] or ()), *studies])


def _place(location: str) -> str:
    location = location.removeprefix("file://")
    return location.rstrip("/") if "://" in location else str(Path(location).expanduser().resolve())


with DAG("cachecast_study", schedule=None, params=PARAMS, doc_md=__doc__, **DAG_OPTIONS) as dag:
    plan() >> stage_jobs()["ingest"]
