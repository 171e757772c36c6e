"""Compact the tables that grow by small files, and delete the files that no recent version needs."""

import time

from delta import DeltaTable
from pyspark.sql import SparkSession

from cachecast.storage import files
from cachecast.storage.folder import Folder
from cachecast.storage.frames import using_properties
from cachecast.storage.schema import TableSpec
from cachecast.storage.through_spark import read_frame


def compact_and_vacuum(
    spark: SparkSession, folder: Folder, growing: TableSpec, hours: float
) -> tuple[int, int]:
    """Returns the files compacted and deleted. All tables but `growing` are written a partition at a time.

    No other process may be writing: Delta's own guard against a short retention is turned off.
    """
    names = [path.rpartition("/")[2] for path in folder.names("tables")]
    compacted = deleted = 0
    for name in filter(folder.has_table, names):
        if name == growing.name:
            metrics = _delta(spark, folder.table_path(name)).optimize().executeCompaction()
            compacted += metrics.select("metrics.numFilesRemoved").collect()[0][0]
        deleted += _vacuum(spark, folder.table_path(name), hours)
    return compacted, deleted


def _vacuum(spark: SparkSession, location: str, retain_hours: float) -> int:
    """A vacuum takes seconds however small the table, so one that can find nothing is left out."""
    before = _data_files(location)
    oldest_kept = (time.time() - 3600 * retain_hours) * 1000
    old = {file.path.rpartition("/")[2] for file in before if file.modified < oldest_kept}
    if not old or old <= {path.rpartition("/")[2] for path in read_frame(spark, location).inputFiles()}:
        return 0
    with using_properties(spark, {"spark.databricks.delta.retentionDurationCheck.enabled": "false"}):
        _delta(spark, location).vacuum(float(retain_hours))
    return len(before) - len(_data_files(location))


def _data_files(location: str) -> list[files.File]:
    return [file for part in files.listing(location) for file in files.walk(part)]


def _delta(spark: SparkSession, location: str) -> DeltaTable:
    return DeltaTable.forPath(spark, files.spark_path(location))
