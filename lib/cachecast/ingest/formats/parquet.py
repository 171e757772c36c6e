"""Parquet files and Delta tables."""

from collections.abc import Iterator
from typing import BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from cachecast.errors import InputError
from cachecast.ingest.columns import find_columns, is_key_field
from cachecast.ingest.format import LogFormat, Sample
from cachecast.ingest.layout import ROW, SYNTHETIC_MARK, Batch, Layout
from cachecast.ingest.settings import Columns
from cachecast.ingest.values import is_list

_DAMAGE = (pa.ArrowException, OSError, UnicodeDecodeError)


def _recognise(sample: Sample) -> Layout:
    file, chosen = sample.file, sample.settings.columns
    try:
        parquet = pq.ParquetFile(sample.stream)
        schema = parquet.schema_arrow
    except _DAMAGE:
        raise _damaged(file) from None
    # Arrow shows the INT96 times of Spark and Hive with no zone, but they are instants.
    instants = {column.path for column in parquet.schema if column.physical_type == "INT96"}
    fields = [
        field.with_type(pa.timestamp("us", "UTC")) if field.name in instants else field for field in schema
    ]
    return columnar_layout(FORMAT.name, pa.schema(fields, schema.metadata), file, chosen)


def columnar_layout(name: str, schema: pa.Schema, file: str, chosen: Columns) -> Layout:
    found = {
        path: (field, values.type)
        for field in schema
        for path, values in _leaves(field.name, pa.nulls(0, field.type))
    }
    columns = find_columns(list(found), chosen, file)
    for role, path in columns.roles:
        if role in ("query", "timestamp") and pa.types.is_nested(found[path][1]):
            raise InputError(
                f"In {file}, the {role} column {path} holds {found[path][1]}, not single values. "
                f"Name another with --set logs.columns.{role}=NAME."
            )
    clicks = filter(None, map(columns.get, ("clicked_url", "clicked_rank")))
    return Layout(
        format=name,
        columns=columns,
        click_rows=any(not is_list(found[path][1]) for path in clicks),
        synthetic=SYNTHETIC_MARK.encode() in (schema.metadata or {}),
        schema=pa.schema({found[path][0].name: found[path][0].type for path in columns.names}),
    )


def parquet_batches(layout: Layout, stream: BinaryIO, file: str) -> Iterator[Batch]:
    assert layout.schema is not None
    parquet, first_row = pq.ParquetFile(stream, coerce_int96_timestamp_unit="us"), 1
    try:
        for batch in parquet.iter_batches(16_384, columns=layout.schema.names):
            yield to_batch(layout, batch, pa.arange(first_row, first_row + batch.num_rows))
            first_row += batch.num_rows
    except _DAMAGE:
        raise _damaged(file) from None


def to_batch(layout: Layout, columns: pa.RecordBatch, rows: pa.Array) -> Batch:
    """Give the columns the types of the layout, whichever reader they came through, and flatten them."""
    assert layout.schema is not None
    batch = {ROW: rows}
    for field in layout.schema:
        values = columns[field.name]
        is_plain = (
            pa.types.is_dictionary(field.type)
            or pa.types.is_null(field.type)
            or pa.types.is_string(values.type)
        )
        batch |= _leaves(field.name, values if is_plain or is_list(field.type) else values.cast(field.type))
    return batch


def _leaves(path: str, values: pa.Array) -> Iterator[tuple[str, pa.Array]]:
    if pa.types.is_struct(values.type) and not is_key_field(path):
        for field, child in zip(values.type, values.flatten(), strict=True):
            yield from _leaves(f"{path}.{field.name}", child)
    else:
        yield path, values.dictionary_decode() if pa.types.is_dictionary(values.type) else values


def _damaged(file: str) -> InputError:
    return InputError(f"{file} is a truncated or damaged Parquet file. Copy or write it again.")


FORMAT = LogFormat("parquet", "Parquet", _recognise, magic=b"PAR1")
DELTA = LogFormat("delta", "A Delta table", lambda _: None)
"""A folder, so it is known before any file is opened."""
