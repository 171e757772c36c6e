"""Find a table's data files when its Delta log cannot be trusted, and give it a new log."""

import json
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
from deltalake import Schema
from deltalake.transaction import AddAction, create_table_with_add_actions

from cachecast.storage import delta
from cachecast.storage.folder import Folder
from cachecast.storage.schema import TableSpec, arrow_schema


def parts_on_disk(folder: Folder, table: str) -> list[Path]:
    """Return every data file in the table's folder, the newest first."""
    names = (name for name in folder.ours(f"tables/{table}") if "/_delta_log/" not in name)
    paths = (Path(folder.path(name)) for name in names if name.endswith(".parquet"))
    return sorted(paths, key=lambda path: path.stat().st_mtime_ns, reverse=True)


def commits_by_file(action: str, folder: Folder, table: str) -> dict[str, int]:
    """Map each file that a readable line of the log adds or removes (`action`) to its commit."""
    versions = {}
    for commit in sorted(Path(folder.table_path(table), "_delta_log").glob("[0-9]" * 20 + ".json")):
        for line in commit.read_bytes().splitlines():
            with suppress(ValueError):
                if action in (entry := json.loads(line)):
                    versions[entry[action]["path"].rpartition("/")[2]] = int(commit.stem)
    return versions


def partition_of(path: Path) -> dict[str, str]:
    folders = path.parts[len(path.parts) - path.parts[::-1].index("tables") + 1 : -1]
    return {name: value for name, _, value in (folder.partition("=") for folder in folders)}


def read_parts(paths: Iterable[Path], schema: pa.Schema) -> Iterator[pa.Table]:
    """Read data files in batches. A column that a file lacks is null."""
    for path in paths:
        batches = ds.dataset(str(path), schema, "parquet").to_batches(use_threads=False)
        yield from (pa.table(batch) for batch in batches if len(batch))


def write_part(location: str, schema: pa.Schema, batches: Iterable[pa.Table]) -> Path:
    """Write a data file, which is not part of the table until a commit adds it."""
    path = Path(location, f"part-{uuid.uuid4()}.snappy.parquet")
    path.parent.mkdir(parents=True, exist_ok=True)
    with pq.ParquetWriter(path, schema) as writer:
        for batch in batches:
            writer.write_table(batch)
    return path


def replace_log(location: str, table: TableSpec, parts: Iterable[Path]) -> None:
    """Replace a table's damaged log with one whose only commit adds these files."""
    fields = [*((name, pa.string()) for name in table.partitions), *arrow_schema(table.columns)]
    actions = [
        AddAction(
            str(path.relative_to(location)),
            path.stat().st_size,
            dict(partition_of(path)),
            path.stat().st_mtime_ns // 1_000_000,
            True,
            json.dumps({"numRecords": pq.read_metadata(path).num_rows}),
        )
        for path in parts
    ]
    log, schema = Path(location, "_delta_log"), Schema.from_arrow(pa.schema(fields))
    log.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".", dir=location) as draft:
        create_table_with_add_actions(
            draft, schema, actions, "error", [*table.partitions], configuration=delta.TABLE_PROPERTIES
        )
        log.rename(Path(draft, "damaged"))
        Path(draft, log.name).rename(log)


def listed_parts(location: str) -> list[Path] | None:
    """Return the files of a table's latest version, or None if its log cannot be read."""
    table = delta.open_plain(location)
    return None if table is None else [*map(Path, delta.data_files(table, location))]
