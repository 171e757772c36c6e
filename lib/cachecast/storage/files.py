"""Finds, reads and writes files. A plain path is local. A URI goes through Spark's file systems, or through
Arrow's in a command that starts no Spark."""

import re
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import BinaryIO, TypeVar

from cachecast.errors import InputError
from cachecast.storage import hadoop
from cachecast.storage.file_system import Directory, File, FileSystem, Local
from cachecast.storage.object_store import ObjectStore

Item = TypeVar("Item")
Result = TypeVar("Result")

_REQUESTS_AT_ONCE = 16
_LOG = "_delta_log"


class DeltaFolder(File):
    """Stands for a Delta table, with the size and the time of its latest commit."""


def is_uri(location: str) -> bool:
    return re.match(r"[A-Za-z][A-Za-z0-9+.-]+:/", location) is not None


def plain_path(location: str) -> str:
    """Converts a `file:` URI to a path, for commands that have no Spark to read it through."""
    return re.sub(r"^file:(//)?", "", location)


def absolute(location: str) -> str:
    return location.rstrip("/") if is_uri(location) else str(Path(location).expanduser().resolve())


def spark_path(location: str) -> str:
    """Returns a URI, so that a plain path stays local on a cluster whose default file system is HDFS."""
    return location if is_uri(location) else f"file:{absolute(location)}"


def spark_pattern(location: str) -> str:
    """Escapes `spark_path` for Spark's file readers, which would expand glob characters in a name."""
    return re.sub(r"([\\*?\[\]{}])", r"\\\1", spark_path(location))


def map_in_threads(request: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Runs requests on threads, for work that mostly waits on a file system."""
    if len(items := list(items)) < 2:
        return [*map(request, items)]
    with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
        return list(pool.map(request, items))


def exists(location: str) -> bool:
    return _system(location).status(location) is not None


def is_delta(location: str) -> bool:
    """Tells whether a folder has a commit. A writer that died before its first leaves an empty log."""
    return bool(_commits(location))


def latest_version(table: str) -> int:
    return max(int(name) for file in _commits(table) if (name := file.name.removesuffix(".json")).isdecimal())


def expand(pattern: str) -> list[str]:
    """Returns the files and folders that a path or a glob names."""
    pattern = pattern if is_uri(pattern) else str(Path(pattern).expanduser())
    return sorted(map(absolute, [pattern] if exists(pattern) else _system(pattern).glob(pattern)))


def walk(*locations: str) -> list[File]:
    """Returns the files at or under some locations, in order of path. A Delta table counts as one.

    As in Spark, names that start with a dot or an underscore are skipped inside a folder.
    """
    found = list[File]()
    level = map_in_threads(
        lambda location: _system(location).status(location) or File(location, 0, 0), locations
    )
    while level:
        found += [entry for entry in level if not isinstance(entry, Directory)]
        folders = [entry.path for entry in level if isinstance(entry, Directory)]
        level = [entry for inside in map_in_threads(_entries_to_read, folders) for entry in inside]
    return sorted(found, key=lambda file: file.path.split("/"))


def children(folder: str) -> list[File]:
    """Lists a folder in order of path. A missing folder is empty."""
    return sorted(_system(folder).children(folder), key=lambda child: child.path)


def listing(location: str) -> list[str]:
    """Returns the paths in a folder, without hidden names."""
    return [child.path for child in _visible(children(location))]


def find(pattern: str, what: str) -> list[File]:
    """Returns every file under a path or glob. `what` names the flag or setting that gave it."""
    try:
        matches = expand(pattern) if pattern else []
        found = walk(*matches)
    except OSError as error:
        raise InputError(f"Cannot read {error.filename} ({what}): {error.strerror}.") from None
    if not matches:
        raise InputError(f"{pattern} ({what}) does not exist. Check the path.")
    if not found:
        raise InputError(f"{pattern} ({what}) is an empty folder. Name one that holds the files.")
    return found


def open_binary(location: str) -> BinaryIO:
    return _system(location).open(location)


def read_bytes(location: str) -> bytes:
    with open_binary(location) as stream:
        return stream.read()


def write_bytes(location: str, content: bytes) -> None:
    """Replaces a file, so that a reader never sees half of it."""
    (hadoop.Hadoop() if is_uri(location) else Local()).write(location, content)


def delete(location: str) -> None:
    """Deletes a file or an empty folder. A link to a folder stays."""
    (hadoop.Hadoop() if is_uri(location) else Local()).delete(location)


def _system(location: str) -> FileSystem:
    if not is_uri(location):
        return Local()
    return hadoop.Hadoop() if hadoop.active_session() else ObjectStore.of(location)


def _entries_to_read(folder: str) -> list[File]:
    entries = children(folder)
    if all(entry.name != _LOG for entry in entries):
        return _visible(entries)
    if not (commits := _commits(folder)):
        raise InputError(f"{folder} is a Delta table with no commit. Wait for its writer, or leave it out.")
    return [DeltaFolder(folder, commits[-1].size, commits[-1].modified)]


def _commits(table: str) -> list[File]:
    return [file for file in _visible(children(f"{table}/{_LOG}")) if file.name.endswith(".json")]


def _visible(entries: Iterable[File]) -> list[File]:
    return [entry for entry in entries if not entry.name.startswith((".", "_"))]
