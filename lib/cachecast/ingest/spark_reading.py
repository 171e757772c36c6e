"""Read the logs that only Spark can: those at a URI, and Delta tables that are not plain."""

import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import reduce
from urllib.parse import unquote

import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession, Window
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

from cachecast.errors import InputError
from cachecast.ingest.detect import settle
from cachecast.ingest.formats.columnar import columnar_layout, numbered_batches, to_batch
from cachecast.ingest.formats.parquet import DELTA
from cachecast.ingest.formats.parquet import FORMAT as PARQUET
from cachecast.ingest.layout import Layout, Piece
from cachecast.ingest.parser import FileParser
from cachecast.ingest.rows import ROWS_SCHEMA, to_rows
from cachecast.ingest.settings import Logs
from cachecast.ingest.tabular.looks import FIRST_ROWS
from cachecast.storage import files
from cachecast.storage.files import File
from cachecast.storage.frames import frame_of, rows_of

_ROWS = from_arrow_schema(ROWS_SCHEMA)
_LARGEST_REMOTE_TEXT = 2_000_000_000  # Spark hands such a file to a task as one value.

_Arrow = Iterable[pa.RecordBatch]


def delta_layout(spark: SparkSession, file: str, settings: Logs) -> Layout:
    table = _delta(spark, file)
    schema, first = to_arrow_schema(table.schema, timezone="UTC"), table.limit(FIRST_ROWS).toArrow()
    layout = columnar_layout(
        DELTA.name, schema, next(iter(first.combine_chunks().to_batches()), None), file, settings
    )
    sample = table.select(*_columns(layout)).limit(100_000).toArrow().to_batches()
    return settle(layout, lambda each: numbered_batches(each, sample), file, settings)


def read_rows(spark: SparkSession, parsers: Mapping[File, FileParser]) -> DataFrame:
    parquet: dict[Layout, list[str]] = {}
    others, frames = {}, []
    for file, parser in parsers.items():
        layout = parser.layouts.get(file.path)
        if _is_hidden(file.path) and files.is_uri(file.path):
            raise InputError(
                f"Spark passes over {file.path}, as its name starts with a dot or an underscore. Rename it."
            )
        if layout and layout.format == DELTA.name:
            frames.append(_read_delta(spark, file.path, layout))
        elif layout and layout.format == PARQUET.name:
            parquet.setdefault(layout, []).append(file.path)
        else:
            others[file] = parser
    frames += [_read_parquet(spark, paths, layout) for layout, paths in parquet.items()]
    return reduce(DataFrame.unionByName, [*frames, *([_read_remote(spark, others)] if others else [])])


def _is_hidden(path: str) -> bool:
    return path.rpartition("/")[2].startswith((".", "_"))


def _delta(spark: SparkSession, table: str) -> DataFrame:
    return spark.read.format("delta").load(files.spark_path(table))


def _read_delta(spark: SparkSession, table: str, layout: Layout) -> DataFrame:
    """A table has no order of its own, so rows count through its data files in order of path."""
    part, block = F.col("_metadata.file_path"), F.col("_metadata.file_block_start")
    frame = _delta(spark, table).withColumns(
        {"_part": part, "_block": block, "_place": F.monotonically_increasing_id()}
    )
    parts = sorted(row["_part"] for row in rows_of(frame.select("_part").distinct()))
    starts = frame_of(
        spark,
        ({"_part": name, "_start": n << 32} for n, name in enumerate(parts)),
        "_part string, _start bigint",
    )
    row = F.col("_start") + F.row_number().over(Window.partitionBy("_part").orderBy("_block", "_place"))
    return _convert(frame.join(F.broadcast(starts), "_part", "inner"), layout, F.lit(table), row, [table])


def _read_parquet(spark: SparkSession, paths: Sequence[str], layout: Layout) -> DataFrame:
    assert layout.schema is not None
    schema = pa.schema([field.with_type(_as_stored(field.type)) for field in layout.schema])
    frame = spark.read.schema(from_arrow_schema(schema, prefer_timestamp_ntz=True)).parquet(
        *map(files.spark_pattern, paths), recursiveFileLookup=True
    )
    return _convert(frame, layout, F.col("_metadata.file_path"), F.col("_metadata.row_index") + 1, paths)


def _as_stored(kind: pa.DataType) -> pa.DataType:
    """A type in which Spark can read a column. It has no nanosecond times, and no unsigned integers."""
    if pa.types.is_struct(kind):
        return pa.struct([field.with_type(_as_stored(field.type)) for field in kind])
    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        return pa.list_(_as_stored(kind.value_type))
    if pa.types.is_dictionary(kind):
        return _as_stored(kind.value_type)
    if pa.types.is_timestamp(kind) and kind.unit == "ns":
        return pa.int64()
    if pa.types.is_unsigned_integer(kind):
        return {8: pa.int16(), 16: pa.int32(), 32: pa.int64(), 64: pa.decimal128(20)}[kind.bit_width]
    return pa.int32() if pa.types.is_null(kind) else pa.string() if pa.types.is_string_view(kind) else kind


def _columns(layout: Layout) -> list[Column]:
    assert layout.schema is not None
    return [F.col("`" + name.replace("`", "``") + "`") for name in layout.schema.names]


def _convert(frame: DataFrame, layout: Layout, file: Column, row: Column, paths: Sequence[str]) -> DataFrame:
    assert layout.schema is not None
    names, known = layout.schema.names, _by_identity(paths)

    def convert(batches: _Arrow) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            uris, rows, *columns = batch.columns
            distinct = uris.dictionary_encode()
            named = pa.array([_known(uri, known) for uri in distinct.dictionary.to_pylist()], pa.string())
            yield to_rows(
                to_batch(layout, pa.record_batch(columns, names), rows), layout, named.take(distinct.indices)
            )

    # Plain names, because mapInArrow cannot take a name with a dot in it.
    plain = (column.alias(f"c{place}") for place, column in enumerate([file, row, *_columns(layout)]))
    return frame.select(*plain).mapInArrow(convert, _ROWS)


def _read_remote(spark: SparkSession, parsers: Mapping[File, FileParser]) -> DataFrame:
    for file in parsers:
        if file.size > _LARGEST_REMOTE_TEXT:
            raise InputError(
                f"{file.path} is over 2 GB, the limit by URI for all but Parquet. Compress or split it."
            )
    by_path = {file.path: parser for file, parser in parsers.items()}
    known = _by_identity(list(by_path))

    def parse(batches: _Arrow) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            for uri, content in zip(batch["path"].to_pylist(), batch["content"], strict=True):
                file = _known(uri, known)
                yield from by_path[file].rows(io.BytesIO(content.as_py()), Piece(file))

    contents = spark.read.format("binaryFile").load(
        [*map(files.spark_pattern, by_path)], recursiveFileLookup=True
    )
    return contents.select("path", "content").mapInArrow(parse, _ROWS)


def _identity(location: str) -> str:
    """Spark spells a file's URI in its own way; what follows the scheme stays the same."""
    return (location.partition(":")[2] if files.is_uri(location) else location).lstrip("/")


def _by_identity(paths: Sequence[str]) -> dict[str, str]:
    return {_identity(path): path for path in paths}


def _known(uri: str, known: Mapping[str, str]) -> str:
    return known.get(unquote(_identity(uri))) or known[_identity(uri)]
