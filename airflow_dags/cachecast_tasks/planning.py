"""Decide what a DAG run submits. The task named `plan` returns this, and every job reads it from there."""

import subprocess
from collections.abc import Sequence
from typing import TypedDict

from airflow.sdk import Variable
from airflow.sdk.exceptions import AirflowFailException

from cachecast_tasks import CHECKOUT

_BAD_INPUT = 2


class Plan(TypedDict):
    stages: list[str]
    arguments: list[str]
    log_arguments: list[str]
    """For ingest alone. A later stage that was given the logs would refuse one that has grown since."""
    properties_file: str
    conf: dict[str, str]


def make_plan(logs: Sequence[str], out: str, config: str | None, settings: Sequence[str]) -> Plan:
    # With `=`, a value that starts with a dash cannot pass for a flag.
    flags = [*([f"--config={config}"] if config else []), *(f"--set={setting}" for setting in settings)]
    properties = Variable.get("cachecast_spark_properties", default=None)
    return {
        "stages": ask_cachecast("plan", *flags).split(),  # It checks the settings before any JVM starts.
        "arguments": [f"--out={out}", *flags],
        "log_arguments": [f"--logs={log}" for log in logs],
        "properties_file": properties or str(CHECKOUT / "conf" / "spark.conf"),
        "conf": {} if properties else {"spark.jars.ivySettings": str(CHECKOUT / "conf" / "ivysettings.xml")},
    }


def required_variable(name: str) -> str:
    if value := Variable.get(name, default=None):
        return value
    raise AirflowFailException(f"The Airflow variable {name} is not set. docs/airflow.md says what it holds.")


def ask_cachecast(*arguments: str) -> str:
    """Gives its output. A mistake in the input fails the task with no retry."""
    try:
        answer = subprocess.run(["cachecast", *arguments], capture_output=True, text=True, check=False)
    except FileNotFoundError:
        raise AirflowFailException(
            "This worker cannot find cachecast. Put the bin folder of cachecast's environment first on PATH."
        ) from None
    if answer.returncode:
        failure = AirflowFailException if answer.returncode == _BAD_INPUT else RuntimeError
        raise failure(answer.stderr.strip())
    print(answer.stderr, end="")
    return answer.stdout
