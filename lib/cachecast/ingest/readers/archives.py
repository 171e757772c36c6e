"""Reads the files in a zip or tar archive, one at a time."""

import bz2
import copy
import io
import lzma
import tarfile
import tempfile
import zipfile
import zlib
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
from cachecast.ingest.readers.streams import as_stream, damaged_archive, is_compressed, read_blocks

# zipfile raises RuntimeError for an unknown version, method or cipher.
ZIP_DAMAGE = (zipfile.BadZipFile, RuntimeError, ValueError, EOFError, OSError, zlib.error, lzma.LZMAError)
_MAX_NESTING = 3
_IN_MEMORY = 16 << 20

Members = Iterator[tuple[str, BinaryIO]]


def files_in(stream: BinaryIO, file: str, max_bytes: int) -> Members:
    """Yields each file of an archive, named as if the archive were a folder. Any other file yields itself.

    A stream is valid until the next one is requested. Nothing is written under a name from the archive.
    """
    expansion = Expansion(file, stream.seek(0, io.SEEK_END))
    return _Extractor(file, max_bytes, expansion).files(stream, file, _MAX_NESTING)


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    return "xl/workbook.xml" in archive.namelist()


@dataclass
class _Extractor:
    file: str
    max_bytes: int
    expansion: Expansion
    """One counter covers the files at every depth, so that nesting does not multiply the limits."""
    unpacked: int = 0
    names: Counter[str] = field(default_factory=Counter)

    def files(self, stream: BinaryIO, file: str, depth: int) -> Members:
        members = self._members(stream, file) if depth else None
        if members is None:
            self._measure(stream, file, is_inside=depth < _MAX_NESTING)
            stream.seek(0)
            yield file, stream
            return
        for name, member in members:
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
        """Counts what a workbook, or a compressed file in an archive, expands to."""
        if is_inside and is_compressed(stream):
            for block in read_blocks(stream, Piece(file)):
                self.expansion.add(block)
        elif (workbook := _as_zip(stream, file)) and _is_workbook(workbook):
            self.expansion.add_workbook(sum(part.file_size for part in workbook.infolist()))
            with suppress(*ZIP_DAMAGE):  # The workbook reader reports any damage.
                for part in workbook.infolist():
                    with _open_member(workbook, part) as packed:
                        while block := packed.read(BLOCK_BYTES):
                            self.expansion.add(block)

    def _members(self, stream: BinaryIO, file: str) -> Members | None:
        start = next(read_blocks(stream, Piece(file, end=tarfile.BLOCKSIZE)), b"")[: tarfile.BLOCKSIZE]
        if start[257:262] == b"ustar" and b"\0" in start:
            return self._tar_members(stream, file)
        archive = _as_zip(stream, file)
        return None if archive is None or _is_workbook(archive) else self._zip_members(archive, file)

    def _zip_members(self, archive: zipfile.ZipFile, file: str) -> Members:
        members = [member for member in archive.infolist() if not member.filename.endswith("/")]
        self._count_bytes(sum(member.file_size + tarfile.BLOCKSIZE for member in members))
        if any(member.flag_bits & 1 for member in members):
            raise InputError(f"{file} is an encrypted archive. Unpack it, and give the folder.")
        try:
            for member in members:
                self.expansion.add_file()
                with _open_member(archive, member) as packed, self._spool(packed) as spool:
                    yield member.filename, spool
        except ZIP_DAMAGE:
            raise damaged_archive(file) from None

    def _tar_members(self, stream: BinaryIO, file: str) -> Members:
        try:
            with tarfile.open(fileobj=as_stream(read_blocks(stream, Piece(file))), mode="r|") as archive:
                for member in archive:
                    self.expansion.add_file()
                    self._count_bytes(max(0, member.size) + tarfile.BLOCKSIZE)
                    if member.isfile() and (packed := archive.extractfile(member)):
                        with self._spool(packed) as spool:
                            yield member.name, spool
                # tarfile takes a damaged or missing header for the end, where only zeros may follow.
                rest = cast(IO[bytes], archive.fileobj).read(_IN_MEMORY)
                if not rest or rest.strip(b"\0"):
                    raise damaged_archive(file)
        except (tarfile.TarError, ValueError):
            raise damaged_archive(file) from None

    def _count_bytes(self, size: int) -> None:
        self.unpacked += size
        if self.unpacked > self.max_bytes:
            raise InputError(
                f"{self.file} unpacks to more than {self.max_bytes:,} bytes. Unpack it and give the folder, "
                "or raise logs.limits.archive_bytes."
            )

    def _spool(self, packed: IO[bytes]) -> BinaryIO:
        """Copies a member to a temporary file, because seeking in it would unpack the archive again."""
        spool = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115  The caller closes it.
        while block := packed.read(BLOCK_BYTES):
            self.expansion.add(block)
            spool.write(block)
        return cast(BinaryIO, spool)


@contextmanager
def _open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    """Opens a member in bounded memory. zipfile bounds what one read expands to only for deflate."""
    if member.compress_type == zipfile.ZIP_BZIP2:
        stored = copy.copy(member)
        stored.compress_type, stored.file_size = zipfile.ZIP_STORED, member.compress_size
        del stored.CRC  # The checksum is of the decompressed bytes, which bzip2 checks itself.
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
