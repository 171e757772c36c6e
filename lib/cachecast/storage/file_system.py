"""Defines what `files` needs of a file system, and implements that for the local one."""

import glob
import os
from dataclasses import dataclass
from pathlib import Path
from stat import S_ISDIR
from typing import BinaryIO, Protocol

from cachecast.errors import InputError


@dataclass(frozen=True)
class File:
    path: str
    size: int
    modified: int
    """The time is in milliseconds since 1970."""

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]


class Directory(File):
    """Stands for a folder, whose size and time are 0."""


class FileSystem(Protocol):
    def status(self, location: str) -> File | None: ...

    def children(self, folder: str) -> list[File]:
        """Lists a folder in one request. A missing folder has no children."""

    def glob(self, pattern: str) -> list[str]: ...

    def open(self, location: str) -> BinaryIO: ...


def draft_of(location: str) -> str:
    folder, _, name = location.rpartition("/")
    return f"{folder}/.{name}.{os.getpid()}.tmp"


class Local:
    """Uses pathlib, because Arrow's listing would silently leave out a broken link to a log."""

    def status(self, location: str) -> File | None:
        return _as_file(location) if Path(location).exists() else None

    def children(self, folder: str) -> list[File]:
        found = []
        for child in Path(folder).iterdir() if Path(folder).is_dir() else ():
            try:
                found.append(_as_file(str(child)))
            except OSError:  # Unless it has just been deleted, opening it will say what is wrong.
                if os.path.lexists(child):
                    found.append(File(str(child), 0, 0))
        return found

    def glob(self, pattern: str) -> list[str]:
        return glob.glob(pattern, recursive=True)  # noqa: PTH207

    def open(self, location: str) -> BinaryIO:
        try:
            return Path(location).open("rb")
        except OSError as error:
            raise InputError(f"Cannot read {location}: {error.strerror}.") from None

    def write(self, location: str, content: bytes) -> None:
        Path(location).parent.mkdir(parents=True, exist_ok=True)
        draft = Path(draft_of(location))
        try:
            draft.write_bytes(content)
            draft.replace(location)
        finally:
            draft.unlink(missing_ok=True)

    def delete(self, location: str) -> None:
        if not Path(location).is_dir():
            Path(location).unlink(missing_ok=True)
        elif not Path(location).is_symlink():
            Path(location).rmdir()


def _as_file(path: str) -> File:
    status = Path(path).stat()
    if S_ISDIR(status.st_mode):
        return Directory(path, 0, 0)
    return File(path, status.st_size, status.st_mtime_ns // 1_000_000)
