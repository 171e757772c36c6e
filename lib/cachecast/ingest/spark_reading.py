"""Read the log files at a URI, which only Spark can reach."""

import io
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from cachecast.errors import InputError
from cachecast.execution.runtime import Kernel
from cachecast.execution.spark import map_batches, map_partitions
from cachecast.ingest import spark_text
from cachecast.ingest.formats.columnar import to_batch
from cachecast.ingest.formats.parquet import FORMAT as PARQUET
from cachecast.ingest.layout import Layout, Piece
from cachecast.ingest.parser import FileParser
from cachecast.ingest.rows import to_rows
from cachecast.ingest.spark_paths import by_identity, known_as
from cachecast.ingest.tables import LOG_ROWS
from cachecast.storage import files
from cachecast.storage.files import File
from cachecast.storage.frames import column
from cachecast.storage.spark_versions import spark_fields


def read_rows(spark: SparkSession, parsers: Mapping[File, FileParser], finish: Kernel) -> list[DataFrame]:
    parquet: dict[Layout, list[str]] = {}
    small, large = {}, {}
    for file, parser in parsers.items():
        layout = parser.layouts.get(file.path)
        if file.name.startswith((".", "_")):
            raise InputError(
                f"Spark passes over {file.path}, as its name starts with a dot or an underscore. Rename it."
            )
        if layout and layout.format == PARQUET.name:
            parquet.setdefault(layout, []).append(file.path)
        elif spark_text.is_read_by_lines(file, layout):
            large[file] = parser
        else:
            small[file] = parser
    frames = [_read_parquet(spark, paths, layout, finish) for layout, paths in parquet.items()]
    for read, chosen in ((_read_whole, small), (spark_text.read_rows, large)):
        if chosen:
            frames.append(read(spark, chosen, finish))
    return frames


def _read_parquet(spark: SparkSession, paths: Sequence[str], layout: Layout, finish: Kernel) -> DataFrame:
    assert layout.schema is not None
    schema = pa.schema([field.with_type(_as_stored(field.type)) for field in layout.schema])
    frame = spark.read.schema(spark_fields(schema)).parquet(
        *map(files.spark_pattern, paths), recursiveFileLookup=True
    )
    return converted(
        frame,
        layout,
        F.col("_metadata.file_path"),
        F.col("_metadata.row_index") + 1,
        partial(known_as, by_identity(paths)),
        finish,
    )


def _as_stored(kind: pa.DataType) -> pa.DataType:
    """Return a type in which Spark can read a column. It has no nanosecond times or unsigned integers."""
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


def columns_of(layout: Layout) -> list[Column]:
    assert layout.schema is not None
    return [*map(column, layout.schema.names)]


def converted(
    frame: DataFrame, layout: Layout, file: Column, row: Column, name_of: Callable[[str], str], finish: Kernel
) -> DataFrame:
    """Convert rows of Parquet files to rows of `log_rows`. `name_of` takes a URI as Spark spells it."""
    assert layout.schema is not None
    names = layout.schema.names

    def convert(batch: pa.Table) -> pa.Table:
        uris, rows, *columns = (each.combine_chunks() for each in batch.columns)
        distinct = uris.dictionary_encode()
        named = pa.array([name_of(uri) for uri in distinct.dictionary.to_pylist()], pa.string())
        given = to_batch(layout, pa.record_batch(columns, names), rows)
        return finish(pa.table(to_rows(given, layout, named.take(distinct.indices))))

    # The columns get plain names, because mapInArrow cannot take a name with a dot in it.
    plain = (each.alias(f"c{place}") for place, each in enumerate([file, row, *columns_of(layout)]))
    return map_batches(frame.select(*plain), convert, LOG_ROWS.columns)


def _read_whole(spark: SparkSession, parsers: Mapping[File, FileParser], finish: Kernel) -> DataFrame:
    by_path = {file.path: parser for file, parser in parsers.items()}
    known = by_identity(by_path)

    def parse(batches: Iterator[pa.Table]) -> Iterator[pa.Table]:
        for batch in batches:
            for uri, content in zip(batch["path"].to_pylist(), batch["content"], strict=True):
                file = known_as(known, uri)
                parsed = by_path[file].rows(io.BytesIO(content.as_py()), Piece(file))
                yield from (finish(pa.table(rows)) for rows in parsed)

    contents = spark.read.format("binaryFile").load(
        [*map(files.spark_pattern, by_path)], recursiveFileLookup=True
    )
    return map_partitions(contents.select("path", "content"), parse, LOG_ROWS.columns)
