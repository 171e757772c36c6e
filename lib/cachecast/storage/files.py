"""Files by location: a plain path is on this machine, and a URI goes through Spark's file systems."""

import glob
import io
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from cachecast.errors import InputError
from cachecast.storage import hadoop


@dataclass(frozen=True)
class File:
    path: str
    size: int
    modified: int
    """In milliseconds since 1970."""


def is_uri(location: str) -> bool:
    return re.match(r"[A-Za-z][A-Za-z0-9+.-]+:/", location) is not None


def plain_path(location: str) -> str:
    """A `file:` URI as a path, for commands that have no Spark to read it through."""
    return re.sub(r"^file:(//)?", "", location)


def absolute(location: str) -> str:
    return location.rstrip("/") if is_uri(location) else str(Path(location).expanduser().resolve())


def spark_path(location: str) -> str:
    """A plain path stays local even on a cluster whose default file system is HDFS."""
    return location if is_uri(location) else f"file:{absolute(location)}"


def spark_pattern(location: str) -> str:
    """`spark_path` for Spark's file readers, which would expand glob characters in a name."""
    return re.sub(r"([\\*?\[\]{}])", r"\\\1", spark_path(location))


def exists(location: str) -> bool:
    return hadoop.exists(location) if is_uri(location) else Path(location).exists()


def is_delta(location: str) -> bool:
    """A writer that died before its first commit leaves an empty log, which is no table yet."""
    log = f"{location}/_delta_log"
    return exists(log) and any(child.endswith(".json") for child in _children(log) or ())


def expand(pattern: str) -> list[str]:
    """The files and folders that a path or a glob names."""
    if is_uri(pattern):
        return [absolute(pattern)] if hadoop.exists(pattern) else sorted(hadoop.glob(pattern))
    pattern = str(Path(pattern).expanduser())
    matches = [pattern] if Path(pattern).exists() else glob.glob(pattern, recursive=True)  # noqa: PTH207
    return sorted(absolute(match) for match in matches)


def walk(location: str) -> Iterator[File]:
    """The files at or under a location. A Delta table counts as one file, which each commit changes.

    As in Spark, names that start with a dot or an underscore are passed over inside a folder.
    """
    children = _children(location)
    if children is None:
        yield _describe(location)
    elif f"{location}/_delta_log" in children:
        log = list(walk(f"{location}/_delta_log"))
        commits = [file for file in log if file.path.endswith(".json")]
        latest = max(commits, key=lambda file: file.path, default=File("", 0, 0))
        yield File(location, latest.size, latest.modified)
    else:
        for child in _visible(children):
            yield from walk(child)


def listing(location: str) -> list[str]:
    """What a folder holds, hidden names aside. A missing folder holds nothing."""
    return _visible(_children(location) or []) if exists(location) else []


def find(pattern: str, what: str) -> list[File]:
    """Every file under a path or glob; `what` names the flag or setting that gave it."""
    try:
        matches = expand(pattern) if pattern else []
        found = [file for match in matches for file in walk(match)]
    except OSError as error:
        raise InputError(f"Cannot read {error.filename} ({what}): {error.strerror}.") from None
    if not matches:
        raise InputError(f"{pattern} ({what}) does not exist. Check the path.")
    if not found:
        raise InputError(f"{pattern} ({what}) is an empty folder. Name one that holds the files.")
    return found


def open_binary(location: str) -> BinaryIO:
    if is_uri(location):
        return io.BufferedReader(hadoop.HadoopFile(location), 1 << 18)
    try:
        return Path(location).open("rb")
    except OSError as error:
        raise InputError(f"Cannot read {location}: {error.strerror}.") from None


def read_bytes(location: str) -> bytes:
    with open_binary(location) as stream:
        return stream.read()


def write_bytes(location: str, content: bytes) -> None:
    """Replace a file, so that a reader never sees half of it."""
    folder, _, name = location.rpartition("/")
    draft = f"{folder}/.{name}.{os.getpid()}.tmp"
    if is_uri(location):
        hadoop.write(draft, location, content)
    else:
        Path(folder).mkdir(parents=True, exist_ok=True)
        Path(draft).write_bytes(content)
        Path(draft).replace(location)


def delete(location: str) -> None:
    if is_uri(location):
        hadoop.delete(location)
    else:
        Path(location).unlink(missing_ok=True)


def _visible(children: list[str]) -> list[str]:
    return sorted(child for child in children if not child.rpartition("/")[2].startswith((".", "_")))


def _children(location: str) -> list[str] | None:
    if is_uri(location):
        names = hadoop.names(location)
        return None if names is None else [f"{location}/{name}" for name in names]
    return [str(child) for child in Path(location).iterdir()] if Path(location).is_dir() else None


def _describe(location: str) -> File:
    if is_uri(location):
        return File(location, *hadoop.size_and_time(location))
    status = Path(location).stat()
    return File(location, status.st_size, status.st_mtime_ns // 1_000_000)
