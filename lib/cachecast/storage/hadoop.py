"""Hadoop's file systems, from the driver. Only this file uses PySpark's private `_jvm`."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from cachecast.errors import InputError


@contextmanager
def _opened(uri: str) -> Iterator[tuple[Any, Any]]:
    """Yield the file system and the path of a URI."""
    from py4j.protocol import Py4JJavaError
    from pyspark.errors import PySparkException
    from pyspark.sql import SparkSession

    try:
        spark: Any = SparkSession.active()  # Unlike `getActiveSession`, this works in any thread.
    except PySparkException:
        raise InputError(
            f"{uri} can be reached only through Spark. Copy a part of it to this machine."
        ) from None
    try:
        path = spark._jvm.org.apache.hadoop.fs.Path(uri)
        system = path.getFileSystem(spark._jsc.hadoopConfiguration())
        # The checksum files of the local file system go stale when another program edits a file.
        yield system.getRawFileSystem() if system.getScheme() == "file" else system, path
    except (Py4JJavaError, PySparkException) as error:
        cause = error.java_exception.getMessage() if isinstance(error, Py4JJavaError) else error
        raise InputError(
            f"Spark cannot reach {uri}: {str(cause).splitlines()[0]}. "
            "Check the URI, and give its connector and credentials in spark.conf."
        ) from None


def has_class(*names: str) -> bool:
    """Whether the JVM can load all these classes."""
    from py4j.protocol import Py4JJavaError
    from pyspark.sql import SparkSession

    spark: Any = SparkSession.active()
    loader = spark._jvm.java.lang.Thread.currentThread().getContextClassLoader()
    try:
        return all(loader.loadClass(name) is not None for name in names)
    except Py4JJavaError:
        return False


def exists(uri: str) -> bool:
    with _opened(uri) as (system, path):
        return bool(system.exists(path))


def glob(uri: str) -> list[str]:
    with _opened(uri) as (system, path):
        found = [status.getPath().toString() for status in system.globStatus(path) or ()]
    # Hadoop shortens file:/// to file:/, and a file must keep one name however it was found.
    return [name.replace("file:/", "file:///", 1) if uri.startswith("file:///") else name for name in found]


def names(uri: str) -> list[str] | None:
    """The names in a folder, or None for a file."""
    with _opened(uri) as (system, path):
        if not system.getFileStatus(path).isDirectory():
            return None
        return [status.getPath().getName() for status in system.listStatus(path)]


def size_and_time(uri: str) -> tuple[int, int]:
    with _opened(uri) as (system, path):
        status = system.getFileStatus(path)
        return status.getLen(), status.getModificationTime()


def write(draft: str, uri: str, content: bytes) -> None:
    with _opened(draft) as (system, draft_path), _opened(uri) as (_, path):
        stream = system.create(draft_path, True)
        try:
            stream.write(content)
        finally:
            stream.close()
        system.delete(path, False)
        if not system.rename(draft_path, path):
            raise OSError(f"Cannot rename {draft} to {uri}.")


def delete(uri: str) -> None:
    with _opened(uri) as (system, path):
        system.delete(path, False)


class HadoopFile(io.RawIOBase):
    """A seekable file."""

    def __init__(self, uri: str) -> None:
        self._size, _ = size_and_time(uri)
        self._position = 0
        with _opened(uri) as (system, path):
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
