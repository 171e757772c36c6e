"""Identifies a file by its content, at a cost that does not grow with its size."""

from collections.abc import Iterable, Sequence
from hashlib import sha256
from typing import BinaryIO

from cachecast.digest import digest
from cachecast.ingest.layout import Layout, Piece
from cachecast.ingest.readers.streams import open_content
from cachecast.storage import files
from cachecast.storage.files import DeltaFolder, File
from cachecast.storage.hadoop import OBJECT_STORES

START_BYTES = 1 << 20
_END_BYTES = 64 << 10


def stamps_of(given: Sequence[File]) -> dict[str, str]:
    """Returns, by path, a digest of each file's size, time and both ends, which survives a rename."""
    is_remote = any(files.is_uri(files.plain_path(file.path)) for file in given)
    stamps = files.map_in_threads(_stamp, given) if is_remote else map(_stamp, given)
    return {file.path: stamp for file, stamp in zip(given, stamps, strict=True)}


def _stamp(file: File) -> str:
    # An object store gives every write a new time, and a table's time is that of its latest commit.
    if isinstance(file, DeltaFolder) or file.path.partition(":")[0] in OBJECT_STORES:
        return digest(file.size, file.modified, file.path)
    with files.open_binary(files.plain_path(file.path)) as stream:
        ends = sha256(stream.read(size := min(file.size, _END_BYTES)))
        stream.seek(file.size - size)
        ends.update(stream.read(size))
    return digest(file.size, file.modified, ends.hexdigest())


def starts_of(stream: BinaryIO, file: str, layout: Layout, lengths: Iterable[int]) -> list[str]:
    """Returns digests of a log's first decompressed bytes: one for each of `lengths`, and last one for up to
    `START_BYTES`. A file that has only grown or been compressed still has its earlier digest among them."""
    start = open_content(stream, Piece(file)).read(START_BYTES)
    if layout.text is None and len(start) == START_BYTES:
        return []  # Two columnar files can start with the same bytes and still differ in their times.
    # Where a log gives only times of day, the same bytes on another day are other searches.
    starts, running, done = [], sha256(str(layout.times.day).encode()), 0
    for length in sorted({len(start), *(length for length in lengths if length < len(start))}):
        running.update(start[done:length])
        starts.append(f"{length}:{running.hexdigest()[:16]}")
        done = length
    return starts


def length_of(start: str) -> int:
    return int(start.partition(":")[0])
