"""The output folder and the version of its format."""

import json
import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cachecast.errors import Damaged, InputError, disk_full_cause
from cachecast.storage import access, files, hadoop, layout
from cachecast.storage.file_system import Directory
from cachecast.storage.layout import MARKER, PRIVATE_FOLDERS, REPORTS, SPARK_LOG

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Folder:
    root: str
    before_write: Callable[[], None] = field(default=lambda: None, compare=False)
    """This raises if the process may no longer change the folder."""

    @classmethod
    def open(cls, location: str) -> "Folder":
        """Open a folder that a run has written."""
        folder = cls(files.absolute(location))
        if not folder.has(MARKER):
            raise InputError(f"{location} holds no cachecast output. Give the --out of an earlier run.")
        try:
            version = json.loads(folder.read(MARKER))["format_version"]
        except (ValueError, LookupError, TypeError):
            raise InputError(
                f"{folder.path(MARKER)} is damaged, or is not cachecast's. If cachecast wrote this folder, "
                f'put {{"format_version": {FORMAT_VERSION}}} in that file. If not, choose another --out.'
            ) from None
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
            folder._refuse_others_files()
            if not folder.has(MARKER):
                folder.write_json(MARKER, {"format_version": FORMAT_VERSION})
            cls.open(location).close_to_others()
        except OSError as error:
            if disk_full_cause(error):
                raise
            raise InputError(
                f"Cannot write to {location}: {error.strerror}. Give --out a folder that you can write to."
            ) from None
        return folder

    def _refuse_others_files(self) -> None:
        names = (*REPORTS, *PRIVATE_FOLDERS, SPARK_LOG)
        taken = [
            child.name
            for child in files.children(self.root)
            if child.name in names and (not isinstance(child, Directory) or files.children(child.path))
        ]
        # The marker is looked for second, since another job may be starting the folder.
        if self.has(MARKER):
            taken = [name for name in taken if name in REPORTS and not self._is_ours(name)]
        if taken:
            raise InputError(
                f"{self.root} holds {', '.join(taken)}, which cachecast did not write, and a run needs "
                "such names for its own files. Choose another --out, or move yours away."
            )

    def close_to_others(self) -> None:
        """Keep other users from reading all that may hold rare queries, whichever release or JVM wrote it."""
        root = files.plain_path(self.root)
        if files.is_uri(root):
            if root.partition(":")[0] not in hadoop.OBJECT_STORES:
                for name in PRIVATE_FOLDERS:
                    hadoop.Hadoop().close_to_others(self.path(name), root)
            return
        for top in PRIVATE_FOLDERS:
            if not os.path.lexists(Path(root, top)):
                Path(root, top).mkdir(0o700, exist_ok=True)
            with suppress(PermissionError):  # Only its owner could change it.
                for name in Folder(root).ours(top):
                    access.close_to_others(Path(root, name), Path(root))
        access.close_to_others(Path(root, SPARK_LOG), Path(root))

    def ours(self, name: str) -> Iterator[str]:
        """Yield what cachecast wrote at or under a name. A folder comes after the files in it."""
        if layout.is_our_folder(name):
            for child in files.children(self.path(name)):
                yield from self.ours(f"{name}/{child.name}")
            yield name
        elif self._is_ours(name):
            yield name

    def _is_ours(self, name: str) -> bool:
        if (opening := layout.opening_of(name)) is None:
            return layout.is_our_file(name)
        try:
            with files.open_binary(self.path(name)) as stream:
                start = stream.read(layout.OPENING_BYTES)
        except InputError:
            return False
        return not start or re.match(opening, start) is not None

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
        if name not in (MARKER, *REPORTS) and not files.is_uri(root := files.plain_path(self.root)):
            access.close_to_others(Path(root, name), Path(root))

    def delete(self, name: str) -> None:
        """Delete what cachecast wrote at or under a name. The user's files stay, with their folders."""
        self.before_write()
        for each in self.ours(name):
            # The folders at the top stay, so that nothing is ever written to one that is not yet closed.
            is_kept = layout.is_our_folder(each) and (
                each in PRIVATE_FOLDERS or files.children(self.path(each))
            )
            if not is_kept:
                files.delete(self.path(each))

    def read_json(self, name: str) -> Any:
        try:
            return json.loads(self.read(name))
        except ValueError:
            raise Damaged(self.root, [name]) from None

    def write_json(self, name: str, value: object) -> None:
        text = json.dumps(value, indent=2, ensure_ascii=False, allow_nan=False, default=str)
        self.write(name, f"{text}\n".encode())
