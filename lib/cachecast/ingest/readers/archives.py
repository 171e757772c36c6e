"""The files in a zip or tar archive, one at a time."""

import io
import shutil
import tarfile
import tempfile
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import IO, BinaryIO, cast

from cachecast.errors import InputError
from cachecast.ingest.layout import Piece
from cachecast.ingest.readers.streams import PACKING_DAMAGE, content, damaged_archive

# zipfile raises RuntimeError for an unknown version, method or cipher.
ZIP_DAMAGE = (zipfile.BadZipFile, RuntimeError, ValueError, *PACKING_DAMAGE)
_DEEPEST = 3
_IN_MEMORY = 16 << 20

Members = Iterator[tuple[str, BinaryIO]]


def files_in(stream: BinaryIO, file: str, most_bytes: int) -> Members:
    """Each file of an archive, named as if that were a folder. Any other file yields itself.

    A stream is good until the next is asked for. Nothing is written under a name from the archive.
    """
    return _Unpacking(file, most_bytes).files(stream, file, _DEEPEST)


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return "xl/workbook.xml" in archive.namelist()


@dataclass
class _Unpacking:
    file: str
    most_bytes: int
    unpacked: int = 0
    names: set[str] = field(default_factory=set)

    def files(self, stream: BinaryIO, file: str, depth: int) -> Members:
        members = self._members(stream, file) if depth else None
        if members is None:
            stream.seek(0)
            yield file, stream
        for name, member in members or ():
            parts = [part for part in PurePosixPath(name.replace("\\", "/")).parts if part not in ("/", "..")]
            if any(part.startswith((".", "_")) for part in parts):
                continue
            path = "/".join([file, *parts]).encode(errors="replace").decode()
            while path in self.names:  # An archive may hold a name twice.
                path += "+"
            self.names.add(path)
            yield from self.files(member, path, depth - 1)

    def _members(self, stream: BinaryIO, file: str) -> Members | None:
        with content(stream, Piece(file)) as raw:
            start = raw.read(tarfile.BLOCKSIZE)
        if start[257:262] == b"ustar" and b"\0" in start:
            return self._of_tar(stream, file)
        stream.seek(0)
        if stream.read(4) not in (b"PK\x03\x04", b"PK\x05\x06"):
            return None
        try:
            archive = zipfile.ZipFile(stream)
        except ZIP_DAMAGE:
            raise damaged_archive(file) from None
        return None if is_workbook(archive) else self._of_zip(archive, file)

    def _of_zip(self, archive: zipfile.ZipFile, file: str) -> Members:
        members = [member for member in archive.infolist() if not member.filename.endswith("/")]
        self._count(sum(member.file_size + tarfile.BLOCKSIZE for member in members))
        if any(member.flag_bits & 1 for member in members):
            raise InputError(f"{file} is an encrypted archive. Unpack it, and give the folder.")
        try:
            for member in members:
                with archive.open(member) as packed, _copied(packed) as copy:
                    yield member.filename, copy
        except ZIP_DAMAGE:
            raise damaged_archive(file) from None

    def _of_tar(self, stream: BinaryIO, file: str) -> Members:
        try:
            with content(stream, Piece(file)) as raw, tarfile.open(fileobj=raw, mode="r|") as archive:
                for member in archive:
                    self._count(max(0, member.size) + tarfile.BLOCKSIZE)
                    if member.isfile() and (packed := archive.extractfile(member)):
                        with _copied(packed) as copy:
                            yield member.name, copy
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


def _copied(packed: IO[bytes]) -> BinaryIO:
    """Readers go back to a file's start, which in an archive would mean unpacking all before it again."""
    start = packed.read(_IN_MEMORY)
    if len(start) < _IN_MEMORY:
        return io.BytesIO(start)
    copy = tempfile.TemporaryFile()  # noqa: SIM115  The caller closes it.
    copy.write(start)
    shutil.copyfileobj(packed, copy)
    return cast(BinaryIO, copy)
