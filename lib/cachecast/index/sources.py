"""What the readers of documents, term counts and topics share."""

import gzip
import io
import re
import zlib
from collections.abc import Callable, Iterable, Sequence
from itertools import chain, islice
from typing import Any, BinaryIO, cast

import pyarrow as pa
from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession

from cachecast.errors import InputError
from cachecast.ingest.readers.sniffing import Head
from cachecast.ingest.readers.streams import Lines
from cachecast.storage import files
from cachecast.storage.schema import arrow_schema

_PARQUET_MARK = b"PAR1"
_HEAD_LINES = 50


def find_paths(location: str, setting: str) -> list[str]:
    paths = [file.path for file in files.find(location, setting) if file.size]
    if not paths:
        raise InputError(f"{location} ({setting}) is empty. Name a file that has content.")
    return paths


def is_table(paths: Sequence[str]) -> bool:
    """Whether these are a Delta table or Parquet files, by their content."""
    return files.is_delta(paths[0]) or _is_parquet(paths[0])


def read_table(spark: SparkSession, paths: Sequence[str], setting: str) -> DataFrame:
    try:
        if files.is_delta(paths[0]):
            if len(paths) > 1:
                raise InputError(f"{setting} names more than the Delta table {paths[0]}. Name it alone.")
            return spark.read.format("delta").load(files.spark_path(paths[0]))
        # Merging opens every file's footer, so a damaged or foreign file is found here.
        reader = spark.read.option("mergeSchema", "true")
        return reader.parquet(*map(files.spark_pattern, paths))
    except (Py4JJavaError, PySparkException) as error:
        cause = error.java_exception.getMessage() if isinstance(error, Py4JJavaError) else str(error)
        raise InputError(
            f"Spark cannot read {setting}: {str(cause).splitlines()[0][:300]} "
            "Check that the files are whole and all of one format."
        ) from None


def read_text(
    path: str, setting: str, parse: Callable[[Head, Lines, str], Iterable[Any]], columns: str
) -> pa.Table:
    """Read two columns of a delimited file, on the driver. `parse(head, all_lines, path)` yields rows."""
    schema, firsts, seconds = arrow_schema(columns), [], []
    try:
        with files.open_binary(path) as stream:
            lines = ((number, line.rstrip("\n\x1a")) for number, line in enumerate(_decode(stream), 1))
            filled = ((number, line) for number, line in lines if line.strip('\t,;| "'))
            head = list(islice(filled, _HEAD_LINES))
            for first, second in parse(head, chain(head, filled), path):
                firsts.append(first)
                seconds.append(second)
    except UnicodeError:
        raise InputError(f"{path} ({setting}) is not UTF-8 or UTF-16 text. Save it as UTF-8.") from None
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path} ({setting}) is damaged: {error}. Export it again.") from None
    return pa.table([firsts, seconds], schema=schema)


def places_of(names: Sequence[str], *usual: Sequence[str]) -> list[int] | None:
    """Where each column stands, given its usual names, if all are there."""
    folded = [re.sub(r"[\W_]", "", name.lower()) for name in names]
    found = [[folded.index(name) for name in candidates if name in folded] for candidates in usual]
    return [places[0] for places in found] if all(found) else None


def _decode(stream: BinaryIO) -> io.TextIOWrapper:
    """Read UTF-8 or UTF-16, gzipped or not. Reading raises `UnicodeError` on anything else."""
    start = stream.read(2)
    stream.seek(0)
    if start == b"\x1f\x8b":
        return _decode(cast(BinaryIO, gzip.GzipFile(fileobj=stream)))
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
