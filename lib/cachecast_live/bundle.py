"""Read and write a bundle, which is a folder with `manifest.json` and the files that it names.

A file's name starts with the digest of its content, and the manifest has a checksum. So damage is detected,
and a new bundle can replace an old one while services read it, if its manifest is written last.
"""

import hashlib
import json
import re
from array import array
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any

FORMAT = "cachecast-live"
FORMAT_VERSION = 2
MANIFEST = "manifest.json"
FILE_NAME = re.compile(r"[0-9a-f]{16}\.[\w.]+")

Fields = dict[str, Any]


class BundleError(ValueError):
    """The bundle is missing, damaged, or of a later release."""


@dataclass(frozen=True)
class Bundle:
    manifest: Fields
    contents: Mapping[str, bytes]
    """The files' contents, by name without the digest. Binary files are arrays of little-endian numbers."""

    @property
    def is_normalized(self) -> bool:
        """Whether the cache uses the studies' key. Format 1 has no such field, and uses the exact key."""
        return self.manifest.get("key") == "normalized"

    def numbers(self, name: str, kind: str) -> "array[Any]":
        return array(kind, self.contents[name])

    def shards(self) -> list[tuple[Fields, Iterator[Fields]]]:
        """Return each shard with its initial entries, which are parsed lazily to avoid heap fragmentation."""
        return [
            (shard, map(json.loads, BytesIO(self.contents[f"entries{number}.jsonl"])))
            for number, shard in enumerate(self.manifest["shards"])
        ]

    def files(self) -> dict[str, bytes]:
        """Return the files by name, in the order in which they must be written."""
        files = {f"{_digest(content)}.{name}": content for name, content in self.contents.items()}
        manifest = {"format": FORMAT, "format_version": FORMAT_VERSION, **self.manifest, "files": list(files)}
        manifest["checksum"] = _checksum(manifest)
        return files | {MANIFEST: f"{json.dumps(manifest, indent=2)}\n".encode()}


def read_bundle(folder: Path) -> Bundle:
    while True:
        stamp, manifest = _manifest_stamp(folder), _read_manifest(folder)
        try:
            return Bundle(
                manifest, {file.partition(".")[2]: _read(folder, file) for file in manifest["files"]}
            )
        except OSError as error:
            if _manifest_stamp(folder) == stamp:  # Otherwise the bundle was just replaced, so read it again.
                raise damage_error(folder, f"{Path(error.filename).name}: {error.strerror}") from None


def damage_error(folder: Path, cause: str) -> BundleError:
    return BundleError(f"The bundle {folder} is damaged ({cause}). Copy it again, or export it again.")


def _manifest_stamp(folder: Path) -> tuple[int, int] | None:
    """Return the manifest's inode and change time, which differ even if it was replaced and put back."""
    try:
        found = (folder / MANIFEST).stat()
    except OSError:
        return None
    return found.st_ino, found.st_ctime_ns


def _read_manifest(folder: Path) -> Fields:
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
    except OSError as error:
        raise BundleError(
            f"Cannot read {folder / MANIFEST}: {error.strerror}. "
            "Give a folder that cachecast export live wrote."
        ) from None
    except (ValueError, RecursionError):
        raise damage_error(folder, f"{MANIFEST} is not JSON") from None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise BundleError(
            f"{folder} is no bundle of a cache. Give a folder that cachecast export live wrote."
        )
    version = manifest.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise BundleError(
            f"The bundle {folder} has format version {version}, which is newer than this release's "
            f"{FORMAT_VERSION}. Upgrade cachecast_live."
        )
    if manifest.pop("checksum", None) != _checksum(manifest):
        raise damage_error(folder, f"{MANIFEST} has changed")
    return manifest


def _read(folder: Path, file: str) -> bytes:
    if not FILE_NAME.fullmatch(file) or not file.startswith(_digest(content := (folder / file).read_bytes())):
        raise damage_error(folder, f"{file} has changed")
    return content


def _checksum(manifest: Fields) -> str:
    return _digest(json.dumps(manifest, sort_keys=True).encode())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
