"""Open and write a Delta table on this machine through `deltalake`, with no JVM."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa
from deltalake import ColumnProperties, DeltaTable, WriterProperties, write_deltalake
from deltalake.exceptions import DeltaError

from cachecast.storage import files
from cachecast.storage.filters import Filters, predicate

_INDEXED = 4
INDEXED_COLUMNS = {"delta.dataSkippingNumIndexedCols": str(_INDEXED)}
"""Each table leads with the columns by which a reader could skip files. Statistics of the later ones would
copy queries into the Delta log of `log_rows`, where retention does not reach."""
TABLE_PROPERTIES = {"delta.enableDeletionVectors": "false", **INDEXED_COLUMNS}
_REPEATING_COLUMNS = ("file", "reason", "place", "key_fields")
"""Only these get a Parquet dictionary. For the others, building one costs more than it saves."""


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
        writer_properties=_writer_properties(rows.column_names[: len(partition) + _INDEXED]),
    )


def _writer_properties(indexed: Sequence[str]) -> WriterProperties:
    return WriterProperties(
        compression="SNAPPY",
        max_row_group_size=1 << 17,
        write_batch_size=1 << 14,
        default_column_properties=ColumnProperties(dictionary_enabled=False, statistics_enabled="NONE"),
        column_properties={
            name: ColumnProperties(name in _REPEATING_COLUMNS, "CHUNK" if name in indexed else "NONE")
            for name in (*indexed, *_REPEATING_COLUMNS)
        },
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
