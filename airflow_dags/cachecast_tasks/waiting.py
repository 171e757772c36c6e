"""What a run waits for: its logs, and its turn at the output folder."""

import json
from collections.abc import Sequence
from pathlib import PurePosixPath

from airflow.sdk import Variable
from airflow.sdk.types import RuntimeTaskInstanceProtocol
from fsspec import AbstractFileSystem
from fsspec.implementations.local import LocalFileSystem

from cachecast_tasks import CHECKOUT
from cachecast_tasks.compat import AirflowFailException
from cachecast_tasks.planning import flags_of, output_of, submission


def with_logs(patterns: Sequence[str]) -> list[str]:
    """Return the paths, globs or URIs that hold a file. Names such as `_temporary` do not count."""
    if any("://" in pattern.removeprefix("file://") for pattern in patterns):
        return _as_spark_sees(patterns)
    return [pattern for pattern in patterns if _is_here(pattern.removeprefix("file://"))]


def has_log(pattern: str) -> bool:
    return bool(with_logs([pattern]))


def _as_spark_sees(patterns: Sequence[str]) -> list[str]:
    """Look for logs under a local master, with the jobs' connectors and credentials."""
    flags = flags_of(Variable.get("cachecast_config", default=None))
    given = submission(flags)
    command = [
        "spark-submit",
        "--master",
        "local[1]",
        "--deploy-mode",
        "client",
        "--properties-file",
        given["properties_file"],
    ]
    command += [part for key, value in given["conf"].items() for part in ("--conf", f"{key}={value}")]
    command += [
        str(CHECKOUT / "jobs" / "find_logs.py"),
        "--out=",
        *flags,
        *(f"--logs={each}" for each in patterns),
    ]
    try:
        lines = output_of(*command).splitlines()
    except AirflowFailException as error:  # A store that is out of reach may be back for the next try.
        raise RuntimeError(str(error)) from None
    return json.loads(next(line for line in reversed(lines) if line.startswith("[")))


def _is_here(path: str) -> bool:
    system = LocalFileSystem()
    return any(_holds_file(system, match) for match in ([path] if system.exists(path) else system.glob(path)))


def _holds_file(system: AbstractFileSystem, path: str) -> bool:
    if not system.isdir(path):
        return system.isfile(path)
    return any(
        _holds_file(system, child)
        for child in system.ls(path, detail=False)
        if not PurePosixPath(child).name.startswith((".", "_"))
    )


def folder_is_free(instance: RuntimeTaskInstanceProtocol) -> bool:
    """Say whether every other run of the DAG that has passed this task has finished.

    `max_active_runs` cannot promise that, since each backfill has an allowance of its own. Nor can
    cachecast's lease, which lasts for one job: another day's ingest could come between two stages.
    """
    states = instance.get_task_states(instance.dag_id, task_ids=[instance.task_id])
    passed = [run for run, tasks in states.items() if tasks[instance.task_id] == "success"]
    # The runs are asked for in batches, because their ids travel in a URL.
    return not any(
        instance.get_dr_count(
            instance.dag_id, run_ids=passed[start : start + 100], states=["queued", "running"]
        )
        for start in range(0, len(passed), 100)
    )
