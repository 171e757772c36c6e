"""Restore a table of metrics. A run that has lost rows no longer counts as finished."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from cachecast.execution.tables import Tables
from cachecast.pipeline.repair.salvage import (
    commits_by_file,
    listed_parts,
    partition_of,
    parts_on_disk,
    replace_log,
)
from cachecast.report.tables import RUNS
from cachecast.storage.damage import is_readable
from cachecast.storage.folder import Folder
from cachecast.storage.schema import TableSpec


def restore_metrics(tables: Tables, table: TableSpec, damaged: Sequence[str]) -> Iterator[str]:
    folder, location = tables.folder, tables.folder.table_path(table.name)
    if "/_delta_log" in damaged[0] or (parts := listed_parts(location)) is None:
        parts, lost = _last_writes(folder, table)
    else:
        lost = {_run_of(Path(name)) for name in damaged}
    if table.name != RUNS.name and tables.exists(RUNS):
        for run in sorted(lost):
            tables.replace(RUNS, [], run_id=run)
    folder.before_write()
    replace_log(location, table, [part for part in parts if _run_of(part) not in lost])
    yield f"Restored the {table.name} table."
    for run in sorted(lost):
        yield f"Run {run} has lost rows of it, and is hidden until you repeat that run."


def _last_writes(folder: Folder, table: TableSpec) -> tuple[list[Path], set[str]]:
    """Return the files of each partition's last write, and the runs for which those are in doubt."""
    added, removed = (commits_by_file(action, folder, table.name) for action in ("add", "remove"))
    partitions = dict[Path, list[Path]]()
    for path in parts_on_disk(folder, table.name):
        if path.name not in removed:
            partitions.setdefault(path.parent, []).append(path)
    parts, lost = list[Path](), set[str]()
    for paths in partitions.values():
        is_clear = len(paths) == 1 or all(path.name in added for path in paths)
        last = max(added.get(path.name, -1) for path in paths)
        found = [path for path in paths if added.get(path.name, -1) == last]
        if is_clear and all(is_readable(str(path)) for path in found):
            parts += found
        else:
            lost.add(_run_of(paths[0]))
    return parts, lost


def _run_of(part: Path) -> str:
    return partition_of(part)["run_id"]
