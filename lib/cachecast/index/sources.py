"""File reading that the readers of documents, term counts and topics share."""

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
from cachecast.ingest.readers.encodings import unicode_encoding
from cachecast.ingest.readers.sniffing import Head
from cachecast.ingest.readers.streams import Lines
from cachecast.storage import files
from cachecast.storage.schema import arrow_schema

_HEAD_LINES = 50


def find_paths(location: str, setting: str) -> list[str]:
    paths = [file.path for file in files.find(location, setting) if file.size]
    if not paths:
        raise InputError(f"{location} ({setting}) is empty. Name a file that has content.")
    return paths


def is_table(paths: Sequence[str]) -> bool:
    """Tell by their content whether these are a Delta table or Parquet files."""
    if files.is_delta(paths[0]):
        return True
    with files.open_binary(paths[0]) as stream:
        return stream.read(4) == b"PAR1"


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
            lines = (line.rstrip("\n\x1a").removeprefix("\ufeff") for line in _open_text(stream))
            filled = ((number, line) for number, line in enumerate(lines, 1) if line.strip('\t,;| "'))
            head = list(islice(filled, _HEAD_LINES))
            for first, second in parse(head, chain(head, filled), path):
                firsts.append(first)
                seconds.append(second)
    except UnicodeError:
        raise InputError(f"{path} ({setting}) is not UTF-8 or UTF-16 text. Save it as UTF-8.") from None
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path} ({setting}) is damaged: {error}. Export it again.") from None
    return pa.table([firsts, seconds], schema=schema)


def find_columns(names: Sequence[str], *usual: Sequence[str]) -> list[int] | None:
    """Return the index of each column, given its usual names, or None if one is missing."""
    folded = [re.sub(r"[\W_]", "", name.lower()) for name in names]
    found = [[folded.index(name) for name in candidates if name in folded] for candidates in usual]
    return [places[0] for places in found] if all(found) else None


def _open_text(stream: BinaryIO) -> io.TextIOWrapper:
    """Open UTF-8 or UTF-16, gzipped or not. Reading raises `UnicodeError` on any other encoding.

    The logs' `open_content` is not used, because it would refuse a large table without times as a bomb.
    """
    start = stream.read(2)
    stream.seek(0)
    if start == b"\x1f\x8b":
        return _open_text(cast(BinaryIO, gzip.GzipFile(fileobj=stream)))
    return io.TextIOWrapper(stream, unicode_encoding(start) or "utf-8")
