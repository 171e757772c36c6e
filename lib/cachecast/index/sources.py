"""What the readers of documents and of term counts share."""

import gzip
import io
from collections.abc import Sequence
from typing import BinaryIO, cast

from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from cachecast.errors import InputError
from cachecast.storage import files

_PARQUET_MARK = b"PAR1"


def find_paths(location: str, setting: str) -> list[str]:
    paths = [file.path for file in files.find(location, setting) if file.size]
    if not paths:
        raise InputError(f"{location} ({setting}) is empty. Name a file that has content.")
    return paths


def read_table(spark: SparkSession, paths: Sequence[str], setting: str) -> DataFrame | None:
    """Read a Delta table or Parquet files, known by their content. Give None for anything else."""
    try:
        if files.is_delta(paths[0]):
            if len(paths) > 1:
                raise InputError(f"{setting} names more than the Delta table {paths[0]}. Name it alone.")
            return spark.read.format("delta").load(files.spark_path(paths[0]))
        if not _is_parquet(paths[0]):
            return None
        # Merging opens every file's footer, so a damaged or foreign file is found here.
        reader = spark.read.option("mergeSchema", "true")
        return reader.parquet(*map(files.spark_pattern, paths))
    except (Py4JJavaError, PySparkException) as error:
        cause = error.java_exception.getMessage() if isinstance(error, Py4JJavaError) else str(error)
        raise InputError(
            f"Spark cannot read {setting}: {str(cause).splitlines()[0][:300]} "
            "Check that the files are whole and all of one format."
        ) from None


def column(name: str) -> Column:
    """A column whose name may hold dots or backticks."""
    return F.col("`" + name.replace("`", "``") + "`")


def decode(stream: BinaryIO) -> io.TextIOWrapper:
    """Read UTF-8 or UTF-16, gzipped or not. Reading raises `UnicodeError` on anything else."""
    start = stream.read(2)
    stream.seek(0)
    if start == b"\x1f\x8b":
        return decode(cast(BinaryIO, gzip.GzipFile(fileobj=stream)))
    if start in (b"\xff\xfe", b"\xfe\xff"):
        encoding = "utf-16"
    elif b"\0" in start:
        encoding = "utf-16-be" if start[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    return io.TextIOWrapper(stream, encoding)


def _is_parquet(path: str) -> bool:
    with files.open_binary(path) as stream:
        return stream.read(len(_PARQUET_MARK)) == _PARQUET_MARK
