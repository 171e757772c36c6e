"""Find a table's data files when its Delta log cannot be trusted."""

import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from cachecast.storage.damage import is_readable
from cachecast.storage.folder import Folder
from cachecast.storage.parts import DataFile


def parts_on_disk(folder: Folder, table: str) -> list[Path]:
    """All that the table's folder holds, the newest first."""
    names = (name for name in folder.ours(f"tables/{table}") if "/_delta_log/" not in name)
    paths = (Path(folder.path(name)) for name in names if name.endswith(".parquet"))
    return sorted(paths, key=lambda path: path.stat().st_mtime_ns, reverse=True)


def versions_that(action: str, folder: Folder, table: str) -> dict[str, int]:
    """For the name of each file that a readable line of the log is known to add or remove, the commit."""
    return {
        line[action]["path"].rpartition("/")[2]: int(commit.stem)
        for commit in sorted(Path(folder.table_path(table), "_delta_log").glob("[0-9]" * 20 + ".json"))
        for line in _readable_lines(commit)
        if action in line
    }


def described(path: Path) -> DataFile | None:
    """None if it cannot be read."""
    if not is_readable(str(path)):
        return None
    folders = path.parts[len(path.parts) - path.parts[::-1].index("tables") + 1 : -1]
    partition = {name: value for name, _, value in (folder.partition("=") for folder in folders)}
    return DataFile(str(path), path.stat().st_size, pq.read_metadata(path).num_rows, partition)


def _readable_lines(commit: Path) -> Iterator[dict[str, Any]]:
    for line in commit.read_bytes().splitlines():
        with suppress(ValueError):
            yield json.loads(line)
