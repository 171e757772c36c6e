"""Parquet files and Delta tables."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from cachecast.ingest.format import LogFormat, Sample
from cachecast.ingest.formats.columnar import DAMAGE, columnar_layout, damaged
from cachecast.ingest.layout import Layout
from cachecast.ingest.tabular.looks import FIRST_ROWS


def _recognise(sample: Sample) -> Layout:
    try:
        parquet = _opened(sample.stream)
        schema, first = parquet.schema_arrow, next(parquet.iter_batches(FIRST_ROWS), None)
        # Arrow shows the INT96 times of Spark and Hive with no zone, but they are instants.
        instants = {column.path for column in parquet.schema if column.physical_type == "INT96"}
    except DAMAGE:
        raise damaged(sample.file, "Parquet") from None
    fields = [
        field.with_type(pa.timestamp("us", "UTC")) if field.name in instants else field for field in schema
    ]
    schema = pa.schema(fields, schema.metadata)
    return replace(columnar_layout(FORMAT.name, schema, first, sample.file, sample.settings), scan=_scan)


def _opened(stream: BinaryIO) -> pq.ParquetFile:
    return pq.ParquetFile(stream, coerce_int96_timestamp_unit="us", buffer_size=1 << 20, pre_buffer=False)


def _scan(stream: BinaryIO, file: str, names: Sequence[str]) -> Iterator[pa.RecordBatch]:
    try:
        yield from _opened(stream).iter_batches(16_384, columns=names)
    except DAMAGE:
        raise damaged(file, "Parquet") from None


FORMAT = LogFormat("parquet", "Parquet", _recognise, magic=re.compile(b"PAR1"))
DELTA = LogFormat("delta", "A Delta table", lambda _: None)
"""A folder, so it is known before any file is opened."""
