"""Find the files of an output folder that were cut short, changed or lost."""

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq
from deltalake.exceptions import DeltaError, DeltaProtocolError

from cachecast.errors import Damaged, InputError
from cachecast.storage import files, layout
from cachecast.storage.folder import Folder
from cachecast.storage.query import open_table

STORED_LOG = ("log_rows", "log_files")
"""These tables cannot be computed again."""
SALT = "secrets/user_salt"
_COMMIT = re.compile(r"\d{20}\.json")
_SUMMARY = re.compile(r"\d{20}\.(checkpoint[\d.]*\.parquet|crc)|_last_checkpoint")


def require_whole(folder: Folder, tables: Iterable[str] | None = None, *, thoroughly: bool = False) -> None:
    """Raise if these tables are damaged. By default, check the whole folder."""
    if found := damaged_files(folder, tables, thoroughly=thoroughly):
        raise Damaged(folder.root, found)


def require_fit_for_run(folder: Folder) -> None:
    """Raise if the folder is damaged, or if a table of the user's has the name of one of ours."""
    # Retention deletes the records first. If it was killed, the next run deletes the rest of these tables.
    half_deleted = [] if folder.has("stages/ingest.json") else [*filter(_is_derived, tables_in(folder))]
    found = damaged_files(folder, thoroughly=False)
    if found := [name for name in found if name.split("/")[1] not in half_deleted]:
        raise Damaged(folder.root, found)
    for name in filter(folder.has_table, tables_in(folder)):
        with suppress(DeltaError):
            columns = {each.name for each in open_table(folder.table_path(name)).schema().fields}
            declared = layout.declared_tables()[name]
            if 2 * len(columns & {*declared.types, *declared.partitions}) <= len(columns):
                raise InputError(
                    f"cachecast did not write the table {folder.table_path(name)}, and needs its name. "
                    "Move it away, or choose another --out."
                )


def _is_derived(table: str) -> bool:
    return table not in STORED_LOG and "run_id" not in layout.declared_tables()[table].partitions


def damaged_files(folder: Folder, tables: Iterable[str] | None = None, *, thoroughly: bool) -> list[str]:
    """List the damaged files. Data files are judged by their sizes, and read through only `thoroughly`."""
    names = tables_in(folder) if tables is None else tables
    found = [
        file
        for name in names
        for file in damage_to_log(folder, name) or _damaged_data_files(folder, name, thoroughly)
    ]
    if tables is None:
        found += [
            name for name in folder.ours("models") if name.endswith(".json") and not is_json(folder, name)
        ]
        if folder.has(SALT) and re.fullmatch(rb"[0-9a-f]{0,31}", folder.read(SALT)):
            found.append(SALT)
    return found


def tables_in(folder: Folder) -> list[str]:
    present = {name.removeprefix("tables/") for name in folder.names("tables")}
    return sorted((present | {*STORED_LOG}) & layout.declared_tables().keys())


def damage_to_log(folder: Folder, table: str) -> list[str]:
    """Check each file of a Delta log, because Delta's readers take a truncated commit for a smaller one."""
    log = f"tables/{table}/_delta_log"
    names = [file.name for file in files.children(folder.path(log))]
    commits = [int(name[:20]) for name in names if _COMMIT.fullmatch(name)]
    if not commits:
        # `events` is first written after both tables of the stored log. Deleting both starts a new log.
        others = ["events", *(name for name in STORED_LOG if name != table)]
        return [log] if table in STORED_LOG and all(map(folder.has_table, others)) else []
    first = max(
        (int(name[:20]) for name in names if ".checkpoint" in name and name[:20].isdecimal()), default=-1
    )
    missing = {*range(first + 1, commits[-1])} - {*commits}
    return [
        *(f"{log}/{name}" for name in names if not _is_whole_in_log(folder, f"{log}/{name}")),
        *(f"{log}/{version:020}.json" for version in sorted(missing)),
    ]


def is_summary(name: str) -> bool:
    """Tell whether a file of a Delta log only sums up commits, as a checkpoint does."""
    return bool(_SUMMARY.fullmatch(name.rpartition("/")[2]))


def is_json(folder: Folder, name: str) -> bool:
    try:
        return isinstance(json.loads(folder.read(name)), dict)
    except ValueError:
        return False


def is_readable(location: str) -> bool:
    """Tell whether a Parquet file can be read to its end."""
    with files.open_binary(location) as stream:
        try:
            file = pq.ParquetFile(stream, pre_buffer=False)
            return sum(map(len, file.iter_batches(use_threads=False))) == file.metadata.num_rows
        except (pa.ArrowException, OSError, ValueError):
            return False


def _is_whole_in_log(folder: Folder, name: str) -> bool:
    if is_summary(name):
        return is_readable(folder.path(name)) if name.endswith(".parquet") else is_json(folder, name)
    if not _COMMIT.fullmatch(name.rpartition("/")[2]):
        return True
    content = folder.read(name)
    try:
        actions = [json.loads(line) for line in content.splitlines()]
    except ValueError:
        return False
    # Spark ends each line, and `deltalake` all but the last.
    is_cut_between_lines = b'"engineInfo":"delta-rs' in content and content.endswith(b"\n")
    return bool(actions) and not is_cut_between_lines


def _damaged_data_files(folder: Folder, table: str, thoroughly: bool) -> list[str]:
    if not folder.has_table(table):
        return []
    try:
        added = pa.table(open_table(folder.table_path(table)).get_add_actions())
    except DeltaProtocolError:  # Another client has turned on a feature that only Spark reads.
        return []
    except DeltaError:
        return [f"tables/{table}/_delta_log"] if thoroughly else []
    names = [f"tables/{table}/{unquote(path)}" for path in added["path"].to_pylist()]
    homes = {folder.path(name).rpartition("/")[0] for name in names}
    sizes = {file.path: file.size for home in homes for file in files.children(home)}
    return [
        name
        for name, size in zip(names, added["size_bytes"].to_pylist(), strict=True)
        if sizes.get(folder.path(name)) != size or (thoroughly and not is_readable(folder.path(name)))
    ]
