"""Restore a table of metrics. A run that has lost rows no longer counts as finished."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from cachecast.pipeline.repair.salvage import described, parts_on_disk, versions_that
from cachecast.report.tables import RUNS
from cachecast.storage.folder import Folder
from cachecast.storage.parts import DataFile
from cachecast.storage.plain import PlainTable, restart_log
from cachecast.storage.schema import TableSpec
from cachecast.storage.tables import Tables


def restore_metrics(tables: Tables, table: TableSpec, damaged: Sequence[str]) -> Iterator[str]:
    folder, location = tables.folder, tables.folder.table_path(table.name)
    if "/_delta_log" in damaged[0] or (plain := PlainTable.at(location)) is None:
        parts, lost = _found_on_disk(folder, table)
    else:
        parts, lost = plain.parts(), {_run_of(Path(name).parent) for name in damaged}
    if table.name != RUNS.name and tables.exists(RUNS):
        for run in sorted(lost):
            tables.replace(RUNS, [], run_id=run)
    folder.before_write()
    restart_log(location, table, [part for part in parts if part.partition["run_id"] not in lost])
    yield f"Restored the {table.name} table."
    for run in sorted(lost):
        yield f"Run {run} has lost rows of it, and is hidden until you repeat that run."


def _found_on_disk(folder: Folder, table: TableSpec) -> tuple[list[DataFile], set[str]]:
    """The files of each partition's last write, and the runs for which that is in doubt."""
    added, removed = (versions_that(action, folder, table.name) for action in ("add", "remove"))
    partitions = dict[Path, list[Path]]()
    for path in parts_on_disk(folder, table.name):
        if path.name not in removed:
            partitions.setdefault(path.parent, []).append(path)
    parts, lost = list[DataFile](), set[str]()
    for partition, paths in partitions.items():
        is_clear = len(paths) == 1 or all(path.name in added for path in paths)
        last = max(added.get(path.name, -1) for path in paths)
        found = [described(path) for path in paths if added.get(path.name, -1) == last]
        if is_clear and all(found):
            parts += filter(None, found)
        else:
            lost.add(_run_of(partition))
    return parts, lost


def _run_of(partition: Path) -> str:
    return next(name.removeprefix("run_id=") for name in partition.parts[::-1] if name.startswith("run_id="))
