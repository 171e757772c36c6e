"""Read a large text file at a URI, which tasks cannot open themselves.

Spark's reader of lines only carries the bytes. A task writes its lines to a temporary file, for the parser
that a local file gets. As with Spark's own CSV reader, a file whose records can span lines is not split.
"""

import tempfile
from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import BinaryIO, cast

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from cachecast.execution.runtime import Kernel
from cachecast.execution.spark import map_partitions
from cachecast.ingest.layout import Layout, Piece
from cachecast.ingest.parser import FileParser
from cachecast.ingest.readers import pieces
from cachecast.ingest.readers.streams import is_compressed
from cachecast.ingest.spark_paths import by_identity, known_as
from cachecast.ingest.tables import LOG_ROWS
from cachecast.storage import files
from cachecast.storage.files import File

LARGEST_WHOLE = 2_000_000_000
"""Spark can hand a smaller file to a task as one value."""
_UNPACKED_BY_SPARK = (".gz", ".gzip", ".bz2", ".zst", ".zstd", ".deflate", ".lz4", ".snappy")
_BEFORE = b"\n" * 8
"""This stands for all that precedes a piece, whose own first bytes must not pass for those of an archive."""


def is_read_by_lines(file: File, layout: Layout | None) -> bool:
    if file.size <= pieces.PIECE_BYTES:
        return False
    with files.open_binary(file.path) as stream:
        if _is_unpacked_by_spark(file):
            return is_compressed(stream) and file.size > LARGEST_WHOLE
        return file.size > LARGEST_WHOLE or pieces.split_lookback(stream, layout) == 0


def read_rows(spark: SparkSession, parsers: Mapping[File, FileParser], finish: Kernel) -> DataFrame:
    by_path = {file.path: (file, parser) for file, parser in parsers.items()}
    known, splittable = (
        by_identity(by_path),
        {file.path for file in parsers if _can_split(file, parsers[file])},
    )
    text = spark.read.text([*map(files.spark_pattern, by_path)], lineSep="\n", recursiveFileLookup=True)
    lines = text.select(
        F.col("_metadata.file_path").alias("uri"),
        F.col("_metadata.file_block_start").alias("block"),
        F.monotonically_increasing_id().alias("place"),
        F.col("value").cast("binary"),
    )
    first_rows, row = [], dict.fromkeys(by_path, 1)
    for uri, block, count in sorted(lines.groupBy("uri", "block").count().collect()):
        path = known_as(known, uri)
        first_rows.append((uri, block, row[path] if path in splittable else 1))
        row[path] += count

    def parse(batches: Iterator[pa.Table]) -> Iterator[pa.Table]:
        rows = (row for batch in batches for row in zip(*batch.to_pydict().values(), strict=True))
        for (uri, first_row), own in groupby(rows, lambda row: row[:2]):
            file, parser = by_path[known_as(known, uri)]
            with tempfile.TemporaryFile() as spool:
                start = spool.write(_BEFORE if first_row > 1 else b"")
                spool.writelines(line + b"\n" for *_, line in own)
                piece = Piece(file.path)
                if file.path in splittable:
                    piece = Piece(file.path, start, spool.tell(), first_row)
                elif spool.tell() != file.size:  # The last line was given an end that it may lack.
                    spool.truncate(spool.tell() - 1)
                yield from (finish(pa.table(each)) for each in parser.rows(cast(BinaryIO, spool), piece))

    starts = F.broadcast(spark.createDataFrame(first_rows, "uri string, block bigint, first_row bigint"))
    by_piece = lines.join(starts, ["uri", "block"]).repartition("uri", "first_row")
    ordered = by_piece.sortWithinPartitions("uri", "block", "place").select("uri", "first_row", "value")
    return map_partitions(ordered, parse, LOG_ROWS.columns)


def _is_unpacked_by_spark(file: File) -> bool:
    return file.name.lower().endswith(_UNPACKED_BY_SPARK)


def _can_split(file: File, parser: FileParser) -> bool:
    with files.open_binary(file.path) as stream:
        return pieces.split_lookback(stream, parser.layouts.get(file.path)) == 0
