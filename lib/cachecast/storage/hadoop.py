"""Reaches any file system that Spark can, from the driver, through PySpark's private `_jvm`."""

import io
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from typing import TYPE_CHECKING, Any, BinaryIO, cast

from cachecast.errors import InputError
from cachecast.storage.file_system import Directory, File, draft_of

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

OBJECT_STORES = ("s3", "s3a", "s3n", "gs", "oss", "cos", "obs")
"""On these, a file appears when it is closed, a rename is a copy, and nothing has a mode."""


def active_session() -> "SparkSession | None":
    """Returns the session. Unlike `getActiveSession`, this works in any thread and imports nothing."""
    if "pyspark.sql" not in sys.modules:
        return None
    from pyspark.errors import PySparkException
    from pyspark.sql import SparkSession

    with suppress(PySparkException):
        return SparkSession.active()
    return None


@contextmanager
def _resolved(uri: str, *, missing_ok: bool = False) -> Iterator[tuple[Any, Any]]:
    """Yields the file system and the path of a URI, and turns Java's errors into one message."""
    from py4j.protocol import Py4JJavaError
    from pyspark.errors import PySparkException

    try:
        path = _jvm().org.apache.hadoop.fs.Path(uri)
        system = path.getFileSystem(_configuration())
        # The checksum files of the local file system go stale when another program edits a file.
        yield system.getRawFileSystem() if system.getScheme() == "file" else system, path
    except (Py4JJavaError, PySparkException) as error:
        java = error.java_exception if isinstance(error, Py4JJavaError) else None
        if not (missing_ok and java and java.getClass().getName() == "java.io.FileNotFoundException"):
            raise InputError(
                f"Spark cannot reach {uri}: {str(java.getMessage() if java else error).splitlines()[0]}. "
                "Check the URI, and give its connector and credentials in spark.conf."
            ) from None


def _jvm() -> Any:
    return cast(Any, active_session())._jvm


def _configuration() -> Any:
    """Returns Hadoop's configuration, with what a notebook has set on its session, such as credentials."""
    return cast(Any, active_session())._jsparkSession.sessionState().newHadoopConf()


def has_class(*names: str) -> bool:
    """Tells whether the JVM can load all these classes."""
    from py4j.protocol import Py4JJavaError

    loader = _jvm().java.lang.Thread.currentThread().getContextClassLoader()
    try:
        return all(loader.loadClass(name) is not None for name in names)
    except Py4JJavaError:
        return False


class Hadoop:
    def status(self, location: str) -> File | None:
        with _resolved(location, missing_ok=True) as (system, path):
            return _as_file(location, system.getFileStatus(path))
        return None

    def children(self, folder: str) -> list[File]:
        with _resolved(folder, missing_ok=True) as (system, path):
            statuses = system.listStatus(path)
            return [_as_file(f"{folder}/{each.getPath().getName()}", each) for each in statuses]
        return []

    def glob(self, pattern: str) -> list[str]:
        with _resolved(pattern) as (system, path):
            found = [status.getPath().toString() for status in system.globStatus(path) or ()]
        # Hadoop shortens file:/// to file:/, and a file must keep one name however it was found.
        prefix = "file:///" if pattern.startswith("file:///") else "file:/"
        return [name.replace("file:/", prefix, 1) for name in found]

    def open(self, location: str) -> BinaryIO:
        return io.BufferedReader(_HadoopFile(location), 1 << 18)

    def write(self, location: str, content: bytes) -> None:
        """Replaces a file in one step, so that a reader always finds the old file or the new."""
        draft = location if location.partition(":")[0] in OBJECT_STORES else draft_of(location)
        with _resolved(draft) as (system, path), closing(system.create(path, True)) as stream:
            stream.write(content)
        if draft != location:
            _rename_over(draft, location)

    def delete(self, location: str) -> None:
        with _resolved(location) as (system, path):
            system.delete(path, False)

    def close_to_others(self, location: str, folder: str) -> None:
        """Makes a private folder. HDFS has no set-group-ID bit, so a writable group shares it."""
        from py4j.protocol import Py4JJavaError

        with _resolved(folder) as (_, parent), _resolved(location) as (system, path), suppress(Py4JJavaError):
            group = system.getFileStatus(parent).getPermission().toShort() & 0o070
            mode = 0o700 | group if group & 0o020 else 0o700
            system.mkdirs(path)
            system.setPermission(path, _jvm().org.apache.hadoop.fs.permission.FsPermission(f"{mode:o}"))


def _rename_over(draft: str, uri: str) -> None:
    with _resolved(draft) as (system, source), _resolved(uri) as (_, target):
        if system.rename(source, target):  # HDFS declines if there is a file already.
            return
        package = _jvm().org.apache.hadoop.fs
        rename = getattr(package, "Options$Rename")
        options = cast(Any, active_session()).sparkContext._gateway.new_array(rename, 1)
        options[0] = rename.OVERWRITE
        package.FileContext.getFileContext(target.toUri(), _configuration()).rename(source, target, options)


def _as_file(location: str, status: Any) -> File:
    if status.isDirectory():
        return Directory(location, 0, 0)
    return File(location, status.getLen(), status.getModificationTime())


class _HadoopFile(io.RawIOBase):
    """Presents Hadoop's input stream as a seekable Python file."""

    def __init__(self, uri: str) -> None:
        self._position = 0
        with _resolved(uri) as (system, path):
            self._size = system.getFileStatus(path).getLen()
            self._stream = system.open(path)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        if self._position >= self._size:
            return 0
        self._stream.seek(self._position)
        content = self._stream.readNBytes(len(buffer))
        buffer[: len(content)] = content
        self._position += len(content)
        return len(content)

    def close(self) -> None:
        if not self.closed and hasattr(self, "_stream"):
            self._stream.close()
        super().close()
