"""Compact the tables that grow by small files, and delete the files that no recent version needs."""

import time

from delta import DeltaTable

from cachecast.storage import files
from cachecast.storage.properties import using_properties
from cachecast.storage.tables import Tables

# Every other table is written whole, or a whole partition at a time.
_GROWING = ("log_rows",)


def compact_and_vacuum(tables: Tables, retain_hours: float) -> tuple[int, int]:
    """Returns the files compacted and deleted.

    No other process may be writing: Delta's own guard against a short retention is turned off.
    """
    names = [path.rpartition("/")[2] for path in tables.folder.names("tables")]
    compacted = deleted = 0
    for name in filter(tables.exists, names):
        if name in _GROWING:
            metrics = _delta(tables, name).optimize().executeCompaction().select("metrics.numFilesRemoved")
            compacted += metrics.collect()[0][0]
        deleted += _vacuum(tables, name, retain_hours)
    return compacted, deleted


def _vacuum(tables: Tables, name: str, retain_hours: float) -> int:
    """A vacuum takes seconds however small the table, so one that can find nothing is left out."""
    before = _data_files(tables, name)
    oldest_kept = (time.time() - 3600 * retain_hours) * 1000
    old = {file.path.rpartition("/")[2] for file in before if file.modified < oldest_kept}
    if not old or old <= {path.rpartition("/")[2] for path in tables.read(name).inputFiles()}:
        return 0
    with using_properties(tables.spark, {"spark.databricks.delta.retentionDurationCheck.enabled": "false"}):
        _delta(tables, name).vacuum(float(retain_hours))
    return len(before) - len(_data_files(tables, name))


def _data_files(tables: Tables, name: str) -> list[files.File]:
    parts = tables.folder.names(f"tables/{name}")
    return [file for part in parts for file in files.walk(tables.folder.path(part))]


def _delta(tables: Tables, name: str) -> DeltaTable:
    return DeltaTable.forPath(tables.spark, files.spark_path(tables.folder.table_path(name)))
