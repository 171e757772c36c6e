"""Holds what the readers of Parquet, ORC and Delta share."""

import io
from collections.abc import Iterable, Iterator
from dataclasses import replace

import pyarrow as pa

from cachecast.errors import InputError
from cachecast.ingest.format import Sample
from cachecast.ingest.layout import ROW, SYNTHETIC_MARK, Batch, Layout
from cachecast.ingest.readers.expansion import Expansion
from cachecast.ingest.settings import Logs
from cachecast.ingest.tabular.contents import FIRST_ROWS, Values
from cachecast.ingest.tabular.names import is_key_field
from cachecast.ingest.tabular.table_layout import table_layout
from cachecast.ingest.values import as_text, is_list

DAMAGE = (pa.ArrowException, OSError, UnicodeDecodeError)


def columnar_layout(
    name: str, schema: pa.Schema, first: pa.RecordBatch | None, file: str, settings: Logs
) -> Layout:
    """Finds the layout from a schema and from `first`, the first rows if there are any."""
    found = {
        path: (field, values.type)
        for field in schema
        for path, values in _flatten(field.name, pa.nulls(0, field.type))
    }
    table: dict[str, Values] = dict.fromkeys(found, ())
    for column, values in zip(first.schema.names, first.columns, strict=True) if first else ():
        table |= {path: _texts(leaf) for path, leaf in _flatten(column, values[:FIRST_ROWS])}
    layout = table_layout(table, settings, file, [path for path, (_, kind) in found.items() if is_list(kind)])
    for role, path in layout.columns.roles:
        if role in ("query", "timestamp") and pa.types.is_nested(found[path][1]):
            raise InputError(
                f"In {file}, the {role} column {path} holds {found[path][1]}, not single values. "
                f"Name another with --set logs.columns.{role}=NAME."
            )
    return replace(
        layout,
        format=name,
        synthetic=SYNTHETIC_MARK.encode() in (schema.metadata or {}),
        schema=pa.schema({found[path][0].name: found[path][0].type for path in layout.columns.names}),
    )


def _texts(values: pa.Array) -> Values:
    """Converts a column to text. Nested values become `[]`, as they say nothing of a column's role."""
    if pa.types.is_nested(values.type):
        return ["[]" if is_valid else None for is_valid in values.is_valid().to_pylist()]
    try:
        return as_text(values).to_pylist()
    except pa.ArrowException:
        return [None] * len(values)


def numbered_batches(
    layout: Layout, scanned: Iterable[pa.RecordBatch], first_row: int = 1
) -> Iterator[Batch]:
    for batch in filter(len, scanned):
        yield to_batch(layout, batch, pa.arange(first_row, first_row + len(batch)))
        first_row += len(batch)


def require_rows_fit(sample: Sample, rows: int) -> None:
    """Refuses a bomb of rows that are empty or alike, which take no room but as long to read as any."""
    Expansion(sample.file, sample.stream.seek(0, io.SEEK_END)).add_rows(rows)


def damaged(file: str, kind: str) -> InputError:
    return InputError(f"{file} is a truncated or damaged {kind} file. Copy or write it again.")


def to_batch(layout: Layout, columns: pa.RecordBatch, rows: pa.Array) -> Batch:
    """Casts the columns to the layout's types, whichever reader they came through, and flattens them."""
    assert layout.schema is not None
    batch = {ROW: rows}
    for field in layout.schema:
        values = columns[field.name]
        kind = field.type
        keeps_type = pa.types.is_dictionary(kind) or pa.types.is_null(kind) or is_list(kind)
        if not (keeps_type or pa.types.is_string(values.type)):
            values = values.cast(kind)
        batch |= _flatten(field.name, values)
    return batch


def _flatten(path: str, values: pa.Array) -> Iterator[tuple[str, pa.Array]]:
    if pa.types.is_struct(values.type) and not is_key_field(path):
        for field, child in zip(values.type, values.flatten(), strict=True):
            yield from _flatten(f"{path}.{field.name}", child)
    else:
        yield path, values.dictionary_decode() if pa.types.is_dictionary(values.type) else values
