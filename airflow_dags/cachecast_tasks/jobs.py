"""A spark-submit task for each stage of the graph."""

from typing import Any

from airflow.providers.apache.spark.operators.spark_submit import SparkSubmitOperator
from airflow.sdk import Context

from cachecast.pipeline.graph import STAGES
from cachecast_tasks import CHECKOUT
from cachecast_tasks.compat import AirflowSkipException

DAG_OPTIONS: dict[str, Any] = {
    "default_args": {"retries": 2},
    "max_active_runs": 1,
    # The templates below then yield the plan's lists as they are. Users' text is never part of a template.
    "render_template_as_native_obj": True,
    "tags": ["cachecast"],
}


def stage_jobs() -> dict[str, SparkSubmitOperator]:
    """Make a task for every stage. Each run skips the stages that are not in its plan."""
    jobs: dict[str, SparkSubmitOperator] = {}
    earlier: dict[str, set[str]] = {}
    for name, stage in STAGES.items():
        jobs[name] = job(name, pre_execute=_skip_unless_planned, doc=stage.title)
        declared = {*stage.needs, *stage.follows}
        implied = {far for near in declared for far in earlier[near]}
        earlier[name] = declared | implied
        jobs[name].set_upstream([jobs[near] for near in sorted(declared - implied)])
    return jobs


def job(name: str, **options: Any) -> SparkSubmitOperator:
    arguments = ["arguments", "log_arguments"] if name == "ingest" else ["arguments"]
    return SparkSubmitOperator(
        task_id=name,
        name=f"cachecast-{name.replace('_', '-')}",
        application=str(CHECKOUT / "jobs" / f"{name}.py"),
        application_args=_from_plan(*arguments),
        properties_file=_from_plan("properties_file"),
        conf=_from_plan("conf"),
        trigger_rule="none_failed",
        **options,
    )


def _from_plan(*fields: str) -> Any:
    return "{{ " + " + ".join(f"ti.xcom_pull('plan')['{field}']" for field in fields) + " }}"


def _skip_unless_planned(context: Context) -> None:
    instance = context["ti"]
    if instance.task_id not in instance.xcom_pull("plan")["stages"]:
        raise AirflowSkipException("The chosen studies and policies do not need this stage.")
