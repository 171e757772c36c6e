"""Read log files into rows, on the executors."""

import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import BinaryIO
from urllib.parse import unquote

import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession, Window
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

from cachecast.errors import InputError
from cachecast.ingest.detect import batches_of, settle
from cachecast.ingest.formats.columnar import columnar_layout, numbered_batches, to_batch
from cachecast.ingest.formats.parquet import DELTA
from cachecast.ingest.formats.parquet import FORMAT as PARQUET
from cachecast.ingest.layout import ROW, Layout, Piece
from cachecast.ingest.log_file import Found, logs_in
from cachecast.ingest.readers.archives import files_in
from cachecast.ingest.readers.pieces import count_lines, cut
from cachecast.ingest.rows import ROWS_SCHEMA, to_rows
from cachecast.ingest.settings import Logs
from cachecast.ingest.tabular.looks import FIRST_ROWS
from cachecast.storage import files
from cachecast.storage.files import File
from cachecast.storage.frames import frame_of, rows_of

_ROWS = from_arrow_schema(ROWS_SCHEMA)
_LARGEST_REMOTE_TEXT = 2_000_000_000  # Spark hands such a file to a task as one value.
PIECE_BYTES = 64 << 20

Batches = Iterable[pa.RecordBatch]
_Layouts = Mapping[str, Layout]
"""That of a file, or those of the logs in an archive."""


@dataclass(frozen=True)
class _Parser:
    """For a file that Spark does not read itself."""

    layouts: _Layouts
    archive_bytes: int

    def rows(self, stream: BinaryIO, piece: Piece) -> Iterator[pa.RecordBatch]:
        for name, member in files_in(stream, piece.file, self.archive_bytes):
            if layout := self.layouts.get(name):
                for batch in batches_of(layout, member, replace(piece, file=name)):
                    yield to_rows(batch, layout, pa.repeat(name, len(batch[ROW])))


def layouts_of(spark: SparkSession, file: str, settings: Logs) -> dict[str, Found]:
    """That of a file, or those of the files in an archive."""
    if not files.is_delta(file):
        with files.open_binary(file) as stream:
            return {name: found for name, _, found in logs_in(stream, file, settings)} or {file: None}
    table = _delta(spark, file)
    schema, first = to_arrow_schema(table.schema, timezone="UTC"), table.limit(FIRST_ROWS).toArrow()
    layout = columnar_layout(
        DELTA.name, schema, next(iter(first.combine_chunks().to_batches()), None), file, settings
    )
    sample = table.select(*_columns(layout)).limit(100_000).toArrow().to_batches()
    return {file: settle(layout, lambda each: numbered_batches(each, sample), file, settings)}


def read_rows(spark: SparkSession, layouts: Mapping[File, _Layouts], archive_bytes: int) -> DataFrame:
    """The rows of all these files, usable or not, in the schema of `log_rows`."""
    parquet: dict[Layout, list[str]] = {}
    local: dict[File, _Parser] = {}
    remote: dict[File, _Parser] = {}
    frames = []
    for file, inside in layouts.items():
        layout = inside.get(file.path)
        is_parquet = layout is not None and layout.format == PARQUET.name
        if inside and _is_hidden(file.path) and (is_parquet or files.is_uri(file.path)):
            raise InputError(
                f"Spark passes over {file.path}, as its name starts with a dot or an underscore. Rename it."
            )
        if layout and layout.format == DELTA.name:
            frames.append(_read_delta(spark, file.path, layout))
        elif layout and is_parquet:
            parquet.setdefault(layout, []).append(file.path)
        elif inside:
            (remote if files.is_uri(file.path) else local)[file] = _Parser(inside, archive_bytes)
    frames += [_read_parquet(spark, paths, layout) for layout, paths in parquet.items()]
    frames += [
        read(spark, parsers) for read, parsers in ((_read_local, local), (_read_remote, remote)) if parsers
    ]
    return reduce(DataFrame.unionByName, frames) if frames else spark.createDataFrame([], _ROWS)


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

    def convert(batches: Batches) -> Iterator[pa.RecordBatch]:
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


def _read_local(spark: SparkSession, parsers: Mapping[File, _Parser]) -> DataFrame:
    pieces: list[Piece] = []
    for file, parser in parsers.items():
        layout = parser.layouts.get(file.path)
        with files.open_binary(file.path) as stream:
            pieces += cut(stream, file.path, file.size, layout, PIECE_BYTES) if layout else [Piece(file.path)]
    pieces, by_path = _numbered(spark, pieces), {file.path: parser for file, parser in parsers.items()}

    def parse(batches: Batches) -> Iterator[pa.RecordBatch]:
        for piece in (pieces[index] for batch in batches for index in batch["id"].to_pylist()):
            with files.open_binary(piece.file) as stream:
                yield from by_path[piece.file].rows(stream, piece)

    tasks = max(2 * spark.sparkContext.defaultParallelism, sum(file.size for file in parsers) // PIECE_BYTES)
    return spark.range(len(pieces), numPartitions=min(len(pieces), tasks)).mapInArrow(parse, _ROWS)


def _numbered(spark: SparkSession, pieces: Sequence[Piece]) -> list[Piece]:
    """Count the lines of the files that were cut, so that each piece knows its first."""

    def count(piece: Piece) -> int:
        with files.open_binary(piece.file) as stream:
            return count_lines(stream, piece)

    parts = [piece for piece in pieces if piece.end is not None]
    counts = spark.sparkContext.parallelize(parts, len(parts)).map(count).collect() if parts else []
    numbered, row = [piece for piece in pieces if piece.end is None], 1
    for piece, lines in zip(parts, counts, strict=True):
        row = row if piece.start else 1
        numbered.append(replace(piece, first_row=row))
        row += lines
    return numbered


def _read_remote(spark: SparkSession, parsers: Mapping[File, _Parser]) -> DataFrame:
    for file in parsers:
        if file.size > _LARGEST_REMOTE_TEXT:
            raise InputError(
                f"{file.path} is over 2 GB, the limit by URI for all but Parquet. Compress or split it."
            )
    by_path = {file.path: parser for file, parser in parsers.items()}
    known = _by_identity(list(by_path))

    def parse(batches: Batches) -> Iterator[pa.RecordBatch]:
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
