"""The files in a zip or tar archive, one at a time."""

import bz2
import copy
import io
import tarfile
import tempfile
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import PurePosixPath
from typing import IO, BinaryIO, cast

from cachecast.errors import InputError
from cachecast.ingest.layout import Piece
from cachecast.ingest.readers.expansion import BLOCK_BYTES, Expansion
from cachecast.ingest.readers.streams import (
    PACKING_DAMAGE,
    as_stream,
    blocks_of,
    damaged_archive,
    is_compressed,
)

# zipfile raises RuntimeError for an unknown version, method or cipher.
ZIP_DAMAGE = (zipfile.BadZipFile, RuntimeError, ValueError, *PACKING_DAMAGE)
_DEEPEST = 3
_IN_MEMORY = 16 << 20

Members = Iterator[tuple[str, BinaryIO]]


def files_in(stream: BinaryIO, file: str, most_bytes: int) -> Members:
    """Each file of an archive, named as if that were a folder. Any other file yields itself.

    A stream is good until the next is asked for. Nothing is written under a name from the archive.
    """
    expansion = Expansion(file, stream.seek(0, io.SEEK_END))
    return _Unpacking(file, most_bytes, expansion).files(stream, file, _DEEPEST)


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return "xl/workbook.xml" in archive.namelist()


@dataclass
class _Unpacking:
    file: str
    most_bytes: int
    expansion: Expansion
    """It counts the files inside at every depth, so that nesting multiplies no allowance."""
    unpacked: int = 0
    names: Counter[str] = field(default_factory=Counter)

    def files(self, stream: BinaryIO, file: str, depth: int) -> Members:
        members = self._members(stream, file) if depth else None
        if members is None:
            self._measure(stream, file, is_inside=depth < _DEEPEST)
            stream.seek(0)
            yield file, stream
        for name, member in members or ():
            parts = [part for part in PurePosixPath(name.replace("\\", "/")).parts if part not in ("/", "..")]
            if any(part.startswith((".", "_")) for part in parts):
                continue
            path = "/".join([file, *parts]).encode(errors="replace").decode()
            while times := self.names[path]:  # An archive may hold a name twice.
                self.names[path] += 1
                path += f"+{times}"
            self.names[path] = 1
            yield from self.files(member, path, depth - 1)

    def _measure(self, stream: BinaryIO, file: str, *, is_inside: bool) -> None:
        """Count what a file that is no archive unpacks to, where its reader would not, or only alone."""
        if is_inside and is_compressed(stream):
            for block in blocks_of(stream, Piece(file)):
                self.expansion.add(block)
        elif (workbook := _as_zip(stream, file)) and is_workbook(workbook):
            self.expansion.add_workbook(sum(part.file_size for part in workbook.infolist()))
            with suppress(*ZIP_DAMAGE):  # Its reader says what is wrong with it.
                for part in workbook.infolist():
                    with _opened(workbook, part) as packed:
                        while block := packed.read(BLOCK_BYTES):
                            self.expansion.add(block)

    def _members(self, stream: BinaryIO, file: str) -> Members | None:
        start = next(blocks_of(stream, Piece(file, end=tarfile.BLOCKSIZE)), b"")[: tarfile.BLOCKSIZE]
        if start[257:262] == b"ustar" and b"\0" in start:
            return self._of_tar(stream, file)
        archive = _as_zip(stream, file)
        return None if archive is None or is_workbook(archive) else self._of_zip(archive, file)

    def _of_zip(self, archive: zipfile.ZipFile, file: str) -> Members:
        members = [member for member in archive.infolist() if not member.filename.endswith("/")]
        self._count(sum(member.file_size + tarfile.BLOCKSIZE for member in members))
        if any(member.flag_bits & 1 for member in members):
            raise InputError(f"{file} is an encrypted archive. Unpack it, and give the folder.")
        try:
            for member in members:
                self.expansion.add_file()
                with _opened(archive, member) as packed, self._copied(packed) as spool:
                    yield member.filename, spool
        except ZIP_DAMAGE:
            raise damaged_archive(file) from None

    def _of_tar(self, stream: BinaryIO, file: str) -> Members:
        try:
            with tarfile.open(fileobj=as_stream(blocks_of(stream, Piece(file))), mode="r|") as archive:
                for member in archive:
                    self.expansion.add_file()
                    self._count(max(0, member.size) + tarfile.BLOCKSIZE)
                    if member.isfile() and (packed := archive.extractfile(member)):
                        with self._copied(packed) as spool:
                            yield member.name, spool
                # tarfile takes a damaged or missing header for the end, where only zeros may follow.
                rest = cast(IO[bytes], archive.fileobj).read(_IN_MEMORY)
                if not rest or rest.strip(b"\0"):
                    raise damaged_archive(file)
        except (tarfile.TarError, ValueError):
            raise damaged_archive(file) from None

    def _count(self, size: int) -> None:
        self.unpacked += size
        if self.unpacked > self.most_bytes:
            raise InputError(
                f"{self.file} unpacks to more than {self.most_bytes:,} bytes. Unpack it and give the folder, "
                "or raise logs.limits.archive_bytes."
            )

    def _copied(self, packed: IO[bytes]) -> BinaryIO:
        """Readers go back to a file's start, which in an archive would mean unpacking all before it again."""
        spool = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115  The caller closes it.
        while block := packed.read(BLOCK_BYTES):
            self.expansion.add(block)
            spool.write(block)
        return cast(BinaryIO, spool)


@contextmanager
def _opened(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    """With any method but deflate, zipfile holds in memory all that the bytes of one read unpack to."""
    if member.compress_type == zipfile.ZIP_BZIP2:
        stored = copy.copy(member)
        stored.compress_type, stored.file_size = zipfile.ZIP_STORED, member.compress_size
        del stored.CRC  # It is that of the unpacked bytes, for which bzip2 has its own.
        with archive.open(stored) as packed, bz2.open(packed) as unpacked:
            yield unpacked
        return
    with archive.open(member) as packed:
        is_lzma = member.compress_type == zipfile.ZIP_LZMA
        yield as_stream(iter(partial(packed.read, 4096), b"")) if is_lzma else packed


def _as_zip(stream: BinaryIO, file: str) -> zipfile.ZipFile | None:
    stream.seek(0)
    if stream.read(4) not in (b"PK\x03\x04", b"PK\x05\x06"):
        return None
    try:
        return zipfile.ZipFile(stream)
    except ZIP_DAMAGE:
        raise damaged_archive(file) from None
