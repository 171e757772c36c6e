"""Read and write a Delta table on this machine through `deltalake`, with no JVM."""

import os
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa
from deltalake import ColumnProperties, DeltaTable, WriterProperties, write_deltalake
from deltalake.exceptions import DeltaError

from cachecast.storage import files
from cachecast.storage.filters import Filters, predicate

INDEXED_COLUMNS = {"delta.dataSkippingNumIndexedCols": "4"}
"""Each table leads with the columns by which a reader could skip files. Statistics of the later ones would
copy queries into the Delta log of `log_rows`, where retention does not reach."""
TABLE_PROPERTIES = {"delta.enableDeletionVectors": "false", **INDEXED_COLUMNS}
DISTINCT_COLUMNS = ("seq", "ts", "row", "key", "query", "typed_query")
"""Parquet would build a dictionary of these for each row group, only to throw it away."""
_WRITER = WriterProperties(
    compression="SNAPPY",
    max_row_group_size=1 << 17,
    write_batch_size=1 << 14,
    column_properties=dict.fromkeys(DISTINCT_COLUMNS, ColumnProperties(dictionary_enabled=False)),
)


def open_plain(location: str) -> DeltaTable | None:
    """Return the table if it has a path, and its rows are just those of its Parquet files."""
    if files.is_uri(location):
        return None
    try:
        table = DeltaTable(location)
    except DeltaError:
        return None
    needs = table.protocol()
    return table if needs.min_reader_version == 1 or needs.reader_features == ["timestampNtz"] else None


def data_files(table: DeltaTable, location: str) -> list[str]:
    return sorted(
        f"{location}/{unquote(path)}" for path in pa.table(table.get_add_actions())["path"].to_pylist()
    )


def schema_of(table: DeltaTable) -> pa.Schema:
    return pa.schema(table.schema().to_arrow())


def read(table: DeltaTable, schema: pa.Schema, filters: Filters, condition: str = "") -> pa.Table:
    """Return the rows in no order. A column that the table lacks is null."""
    present = {field.name for field in table.schema().fields}
    stored = [name for name in schema.names if name in present]
    batches = table.scan(stored, predicate(filters, _quote, condition) or None)
    wanted = pa.schema(map(schema.field, stored))
    rows = pa.RecordBatchReader.from_stream(batches).cast(wanted).read_all()
    columns = [rows[each.name] if each.name in stored else pa.nulls(len(rows), each.type) for each in schema]
    return pa.table(columns, schema=schema)


def can_commit(location: str) -> bool:
    if files.is_uri(location) or not has_hard_links(str(Path(location).parents[1])):
        return False
    if not files.is_delta(location):
        return True
    table = open_plain(location)
    return table is not None and table.protocol().min_writer_version <= 2


def overwrite(rows: pa.Table, location: str, partition: Mapping[str, str], filters: Filters) -> None:
    """Replace the rows of a partition, or those that pass the filters, or with neither the whole table."""
    for place, (name, value) in enumerate(partition.items()):
        rows = rows.add_column(place, name, pa.repeat(value, len(rows)))
    replaced = predicate({**partition, **filters}, _quote)
    write_deltalake(
        location,
        rows,
        mode="overwrite",
        partition_by=[*partition],
        predicate=replaced if replaced and files.is_delta(location) else None,
        schema_mode="merge" if replaced else "overwrite",
        configuration=TABLE_PROPERTIES,
        writer_properties=_WRITER,
    )


@cache
def has_hard_links(folder: str) -> bool:
    """`deltalake` commits by making a hard link. Mounted object stores and some network shares cannot."""
    with suppress(OSError), tempfile.TemporaryDirectory(prefix=".", dir=folder) as trial:
        Path(trial, "file").touch()
        os.link(Path(trial, "file"), Path(trial, "link"))
        return True
    return False


def _quote(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
