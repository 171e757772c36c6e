"""Reads Parquet files, and declares the format of Delta tables."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from cachecast.ingest.format import LogFormat, Sample
from cachecast.ingest.formats.columnar import DAMAGE, columnar_layout, damaged, require_rows_fit
from cachecast.ingest.layout import Layout, Piece
from cachecast.ingest.tabular.contents import FIRST_ROWS

_PIECE_ROWS = 250_000


def _recognise(sample: Sample) -> Layout:
    try:
        parquet = _open(sample.stream)
        schema, first = parquet.schema_arrow, next(parquet.iter_batches(FIRST_ROWS), None)
        # Arrow shows the INT96 times of Spark and Hive with no zone, but they are instants.
        instants = {column.path for column in parquet.schema if column.physical_type == "INT96"}
    except DAMAGE:
        raise damaged(sample.file, "Parquet") from None
    require_rows_fit(sample, parquet.metadata.num_rows)
    fields = [
        field.with_type(pa.timestamp("us", "UTC")) if field.name in instants else field for field in schema
    ]
    schema = pa.schema(fields, schema.metadata)
    return replace(columnar_layout(FORMAT.name, schema, first, sample.file, sample.settings), scan=_scan)


def _open(stream: BinaryIO) -> pq.ParquetFile:
    return pq.ParquetFile(stream, coerce_int96_timestamp_unit="us", buffer_size=1 << 20, pre_buffer=False)


def _scan(stream: BinaryIO, piece: Piece, names: Sequence[str]) -> Iterator[pa.RecordBatch]:
    groups = None if piece.end is None else range(piece.start, piece.end)
    try:
        yield from _open(stream).iter_batches(65_536, groups, names, use_threads=False)
    except DAMAGE:
        raise damaged(piece.file, "Parquet") from None


def cut_at_row_groups(stream: BinaryIO, file: str) -> Iterator[Piece]:
    footer = _open(stream).metadata
    sizes = [footer.row_group(group).num_rows for group in range(footer.num_row_groups)]
    before, pieces = np.cumsum([0, *sizes]), footer.num_rows // _PIECE_ROWS + 1
    edges = np.unique(np.searchsorted(before, np.linspace(0, footer.num_rows, pieces + 1))).tolist()
    return (Piece(file, start, end, int(before[start]) + 1) for start, end in pairwise(edges))


FORMAT = LogFormat("parquet", "Parquet", _recognise, magic=re.compile(b"PAR1"))
DELTA = LogFormat("delta", "A Delta table", lambda _: None)
"""A Delta table is a folder, so it is recognised before any file is opened."""
