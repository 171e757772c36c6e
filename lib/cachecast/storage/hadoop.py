"""Hadoop's file systems, from the driver, through PySpark's private `_jvm`."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, BinaryIO

from cachecast.errors import InputError
from cachecast.storage.file_system import Directory, File, draft_of

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

OBJECT_STORES = ("s3", "s3a", "s3n", "gs", "oss", "cos", "obs")
"""On these a file appears when it is closed, a rename is a copy and a delete, and nothing has a mode."""


def active_session() -> "SparkSession | None":
    """Unlike `getActiveSession`, this works in any thread, and loads nothing."""
    if "pyspark.sql" not in sys.modules:
        return None
    from pyspark.errors import PySparkException
    from pyspark.sql import SparkSession

    with suppress(PySparkException):
        return SparkSession.active()
    return None


@contextmanager
def _opened(uri: str) -> Iterator[tuple[Any, Any]]:
    """Yield the file system and the path of a URI."""
    from py4j.protocol import Py4JJavaError
    from pyspark.errors import PySparkException

    spark: Any = active_session()
    try:
        path = spark._jvm.org.apache.hadoop.fs.Path(uri)
        system = path.getFileSystem(_configuration(spark))
        # The checksum files of the local file system go stale when another program edits a file.
        yield system.getRawFileSystem() if system.getScheme() == "file" else system, path
    except (Py4JJavaError, PySparkException) as error:
        cause = error.java_exception.getMessage() if isinstance(error, Py4JJavaError) else error
        raise InputError(
            f"Spark cannot reach {uri}: {str(cause).splitlines()[0]}. "
            "Check the URI, and give its connector and credentials in spark.conf."
        ) from None


def _configuration(spark: Any) -> Any:
    """With what a notebook has set on its session, such as credentials."""
    return spark._jsparkSession.sessionState().newHadoopConf()


def has_class(*names: str) -> bool:
    """Whether the JVM can load all these classes."""
    from py4j.protocol import Py4JJavaError

    spark: Any = active_session()
    loader = spark._jvm.java.lang.Thread.currentThread().getContextClassLoader()
    try:
        return all(loader.loadClass(name) is not None for name in names)
    except Py4JJavaError:
        return False


class Hadoop:
    def status(self, location: str) -> File | None:
        with _opened(location) as (system, path), _if_found():
            return _described(location, system.getFileStatus(path))
        return None

    def children(self, folder: str) -> list[File]:
        with _opened(folder) as (system, path), _if_found():
            return [
                _described(f"{folder}/{each.getPath().getName()}", each) for each in system.listStatus(path)
            ]
        return []

    def glob(self, pattern: str) -> list[str]:
        with _opened(pattern) as (system, path):
            found = [status.getPath().toString() for status in system.globStatus(path) or ()]
        # Hadoop shortens file:/// to file:/, and a file must keep one name however it was found.
        return [
            name.replace("file:/", "file:///", 1) if pattern.startswith("file:///") else name
            for name in found
        ]

    def open(self, location: str) -> BinaryIO:
        return io.BufferedReader(HadoopFile(location), 1 << 18)

    def write(self, location: str, content: bytes) -> None:
        """In one step, so that there is always the old file or the new."""
        draft = location if location.partition(":")[0] in OBJECT_STORES else draft_of(location)
        with _opened(draft) as (system, path):
            stream = system.create(path, True)
            try:
                stream.write(content)
            finally:
                stream.close()
        if draft != location:
            _rename_over(draft, location)

    def delete(self, location: str) -> None:
        with _opened(location) as (system, path):
            system.delete(path, False)

    def close_to_others(self, location: str, folder: str) -> None:
        """HDFS has no set-group-ID bit, so a group that may write to the folder shares it."""
        from py4j.protocol import Py4JJavaError

        spark: Any = active_session()
        with _opened(folder) as (_, home), _opened(location) as (system, path), suppress(Py4JJavaError):
            group = system.getFileStatus(home).getPermission().toShort() & 0o070
            mode = 0o700 | group if group & 0o020 else 0o700
            system.mkdirs(path)
            system.setPermission(path, spark._jvm.org.apache.hadoop.fs.permission.FsPermission(f"{mode:o}"))


def _rename_over(draft: str, uri: str) -> None:
    spark: Any = active_session()
    with _opened(draft) as (system, source), _opened(uri) as (_, target):
        if system.rename(source, target):  # HDFS declines if there is a file already.
            return
        package = spark._jvm.org.apache.hadoop.fs
        choice = getattr(package, "Options$Rename")
        options = spark.sparkContext._gateway.new_array(choice, 1)
        options[0] = choice.OVERWRITE
        package.FileContext.getFileContext(target.toUri(), _configuration(spark)).rename(
            source, target, options
        )


@contextmanager
def _if_found() -> Iterator[None]:
    from py4j.protocol import Py4JJavaError

    try:
        yield
    except Py4JJavaError as error:
        if error.java_exception.getClass().getName() != "java.io.FileNotFoundException":
            raise


def _described(location: str, status: Any) -> File:
    if status.isDirectory():
        return Directory(location, 0, 0)
    return File(location, status.getLen(), status.getModificationTime())


class HadoopFile(io.RawIOBase):
    """A seekable file."""

    def __init__(self, uri: str) -> None:
        self._position = 0
        with _opened(uri) as (system, path):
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
