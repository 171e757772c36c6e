"""What a run waits for: its logs, and its turn at the output folder."""

from pathlib import PurePosixPath

from airflow.sdk import ObjectStoragePath
from airflow.sdk.types import RuntimeTaskInstanceProtocol
from fsspec import AbstractFileSystem
from fsspec.implementations.local import LocalFileSystem


def has_log(pattern: str) -> bool:
    """Whether a path or glob holds a file. Inside a folder, ingest passes over names such as `_temporary`."""
    if "://" in pattern:
        store = ObjectStoragePath(pattern)
        system, path = store.fs, store.path
    else:  # ObjectStoragePath would take a backslash in a name for a slash.
        system, path = LocalFileSystem(), pattern
    return any(_holds_file(system, match) for match in ([path] if system.exists(path) else system.glob(path)))


def _holds_file(system: AbstractFileSystem, path: str) -> bool:
    if not system.isdir(path):
        return system.isfile(path)
    # An object store may list a folder among its own children.
    children = [child for child in system.ls(path, detail=False) if child.rstrip("/") != path.rstrip("/")]
    return any(
        _holds_file(system, child)
        for child in children
        if not PurePosixPath(child).name.startswith((".", "_"))
    )


def folder_is_free(instance: RuntimeTaskInstanceProtocol) -> bool:
    """Whether every other run of the DAG that has passed this task has finished.

    `max_active_runs` cannot promise that, since each backfill has an allowance of its own. Nor can
    cachecast's lease, which lasts for one job: another day's ingest could come between two stages.
    """
    states = instance.get_task_states(instance.dag_id, task_ids=[instance.task_id])
    passed = [run for run, tasks in states.items() if tasks[instance.task_id] == "success"]
    # In parts, as the ids travel in a URL.
    return not any(
        instance.get_dr_count(
            instance.dag_id, run_ids=passed[start : start + 100], states=["queued", "running"]
        )
        for start in range(0, len(passed), 100)
    )
