"""The output folder and the version of its format."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from cachecast.errors import InputError
from cachecast.storage import files

FORMAT_VERSION = 1
_MARKER = "cachecast.json"


@dataclass(frozen=True)
class Folder:
    root: str
    before_write: Callable[[], None] = field(default=lambda: None, compare=False)
    """Raises if this process may no longer change the folder."""

    @classmethod
    def open(cls, location: str) -> "Folder":
        """Open a folder that a run has written."""
        folder = cls(files.absolute(location))
        if not files.exists(folder.path(_MARKER)):
            raise InputError(f"{location} holds no cachecast output. Give the --out of an earlier run.")
        version = folder.read_json(_MARKER).get("format_version")
        if version != FORMAT_VERSION:
            raise InputError(
                f"{location} has format version {version}, and this release reads version {FORMAT_VERSION}. "
                "Upgrade cachecast, or choose another --out."
            )
        return folder

    @classmethod
    def create(cls, location: str) -> "Folder":
        """Open a folder for a run, starting it if it is new."""
        if not location:
            raise InputError("--out is empty. Name a folder.")
        folder = cls(files.absolute(location))
        try:
            if not files.exists(folder.path(_MARKER)):
                folder.write_json(_MARKER, {"format_version": FORMAT_VERSION})
        except OSError as error:
            raise InputError(
                f"Cannot write to {location}: {error.strerror}. Give --out a folder that you can write to."
            ) from None
        return cls.open(location)

    def path(self, name: str) -> str:
        return f"{self.root}/{name}"

    def table_path(self, table: str) -> str:
        return self.path(f"tables/{table}")

    def has_table(self, table: str) -> bool:
        return files.is_delta(self.table_path(table))

    def has(self, name: str) -> bool:
        return files.exists(self.path(name))

    def names(self, subfolder: str) -> list[str]:
        return [path.removeprefix(f"{self.root}/") for path in files.listing(self.path(subfolder))]

    def read(self, name: str) -> bytes:
        return files.read_bytes(self.path(name))

    def write(self, name: str, content: bytes) -> None:
        self.before_write()
        files.write_bytes(self.path(name), content)

    def delete(self, name: str) -> None:
        self.before_write()
        files.delete(self.path(name))

    def read_json(self, name: str) -> Any:
        try:
            return json.loads(self.read(name))
        except ValueError:
            raise InputError(f"{self.path(name)} is damaged. Delete it and run again.") from None

    def write_json(self, name: str, value: object) -> None:
        text = json.dumps(value, indent=2, ensure_ascii=False, allow_nan=False, default=str)
        self.write(name, f"{text}\n".encode())
