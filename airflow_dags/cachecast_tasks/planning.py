"""Decide what a DAG run submits. The task named `plan` returns this, and every job reads it from there."""

import subprocess
from collections.abc import Sequence
from typing import TypedDict

from airflow.sdk import Variable

from cachecast_tasks import CHECKOUT
from cachecast_tasks.compat import AirflowFailException

_BAD_INPUT = 2


class Submission(TypedDict):
    properties_file: str
    conf: dict[str, str]


class Plan(Submission):
    stages: list[str]
    arguments: list[str]
    log_arguments: list[str]
    """Only ingest gets these. A later stage would refuse a log that has grown since."""


def make_plan(logs: Sequence[str], out: str, config: str | None, settings: Sequence[str]) -> Plan:
    flags = flags_of(config, settings)
    return {
        "stages": ask_cachecast("plan", *flags).split(),  # It checks the settings before any JVM starts.
        "arguments": [f"--out={out}", *flags],
        "log_arguments": [f"--logs={log}" for log in logs],
        **submission(flags),
    }


def flags_of(config: str | None, settings: Sequence[str] = ()) -> list[str]:
    """With `=`, a value that starts with a dash cannot pass for a flag."""
    return [*([f"--config={config}"] if config else []), *(f"--set={setting}" for setting in settings)]


def submission(flags: Sequence[str]) -> Submission:
    """Without a properties file of the user's, the jars are those that suit the worker's Spark."""
    if properties := Variable.get("cachecast_spark_properties", default=None):
        return {"properties_file": properties, "conf": {}}
    lines = (line.partition(" ") for line in ask_cachecast("spark-properties", *flags).splitlines())
    jars = {key: value for key, _, value in lines if key.startswith("spark.jars")}
    return {
        "properties_file": str(CHECKOUT / "conf" / "spark.conf"),
        "conf": {"spark.jars.packages": ""} | jars,
    }


def required_variable(name: str) -> str:
    if value := Variable.get(name, default=None):
        return value
    raise AirflowFailException(f"The Airflow variable {name} is not set. docs/airflow.md says what it holds.")


def ask_cachecast(*arguments: str) -> str:
    return output_of("cachecast", *arguments)


def output_of(program: str, *arguments: str) -> str:
    """A mistake in the input fails the task with no retry."""
    try:
        answer = subprocess.run([program, *arguments], capture_output=True, text=True, check=False)
    except FileNotFoundError:
        raise AirflowFailException(
            f"This worker cannot find {program}. Put the bin folder of cachecast's environment first on PATH."
        ) from None
    if answer.returncode:
        failure = AirflowFailException if answer.returncode == _BAD_INPUT else RuntimeError
        raise failure((answer.stderr + answer.stdout).strip())
    print(answer.stderr, end="")
    return answer.stdout
