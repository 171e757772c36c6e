"""Read the log files at a URI, which only Spark can reach."""

import io
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial, reduce

import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from cachecast.compute.dataset import Batches, Workers
from cachecast.compute.versions import spark_fields
from cachecast.errors import InputError
from cachecast.ingest import spark_text
from cachecast.ingest.formats.columnar import to_batch
from cachecast.ingest.formats.parquet import FORMAT as PARQUET
from cachecast.ingest.layout import Layout, Piece
from cachecast.ingest.parser import FileParser
from cachecast.ingest.rows import ROWS_SCHEMA, to_rows
from cachecast.ingest.spark_paths import by_identity, known_as
from cachecast.storage import files
from cachecast.storage.files import File
from cachecast.storage.frames import column

_ROWS = spark_fields(ROWS_SCHEMA)

_Arrow = Iterable[pa.RecordBatch]


def read_rows(workers: Workers, parsers: Mapping[File, FileParser]) -> list[Batches]:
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
        elif spark_text.is_streamed(file, layout):
            large[file] = parser
        else:
            small[file] = parser
    frames = [_read_parquet(workers.spark, paths, layout) for layout, paths in parquet.items()]
    frames += [_read_whole(workers.spark, small)] if small else []
    sources = [workers.adopt(reduce(DataFrame.unionByName, frames))] if frames else []
    return [*sources, spark_text.read_rows(workers, large)] if large else sources


def _read_parquet(spark: SparkSession, paths: Sequence[str], layout: Layout) -> DataFrame:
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
    )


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


def columns_of(layout: Layout) -> list[Column]:
    assert layout.schema is not None
    return [*map(column, layout.schema.names)]


def converted(
    frame: DataFrame, layout: Layout, file: Column, row: Column, name_of: Callable[[str], str]
) -> DataFrame:
    """Rows of `log_rows` from those of Parquet files. `name_of` is given a file's URI as Spark spells it."""
    assert layout.schema is not None
    names = layout.schema.names

    def convert(batches: _Arrow) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            uris, rows, *columns = batch.columns
            distinct = uris.dictionary_encode()
            named = pa.array([name_of(uri) for uri in distinct.dictionary.to_pylist()], pa.string())
            yield to_rows(
                to_batch(layout, pa.record_batch(columns, names), rows), layout, named.take(distinct.indices)
            )

    # Plain names, because mapInArrow cannot take a name with a dot in it.
    plain = (each.alias(f"c{place}") for place, each in enumerate([file, row, *columns_of(layout)]))
    return frame.select(*plain).mapInArrow(convert, _ROWS)


def _read_whole(spark: SparkSession, parsers: Mapping[File, FileParser]) -> DataFrame:
    by_path = {file.path: parser for file, parser in parsers.items()}
    known = by_identity(by_path)

    def parse(batches: _Arrow) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            for uri, content in zip(batch["path"].to_pylist(), batch["content"], strict=True):
                file = known_as(known, uri)
                yield from by_path[file].rows(io.BytesIO(content.as_py()), Piece(file))

    contents = spark.read.format("binaryFile").load(
        [*map(files.spark_pattern, by_path)], recursiveFileLookup=True
    )
    return contents.select("path", "content").mapInArrow(parse, _ROWS)
