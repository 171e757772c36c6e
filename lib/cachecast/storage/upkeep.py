"""Compact the tables that grow by small files, and delete the files that no recent version needs."""

import time

from pyspark.sql import SparkSession

from cachecast.storage import files
from cachecast.storage.damage import tables_in
from cachecast.storage.folder import Folder
from cachecast.storage.frames import quoted, using_properties
from cachecast.storage.layout import is_our_file
from cachecast.storage.schema import TableSpec
from cachecast.storage.spark_delta import load

_PROPERTIES = {
    # Larger files would be written again each day, and would mix the days that ingest skips by file.
    "spark.databricks.delta.optimize.minFileSize": str(16 << 20),
    "spark.databricks.delta.optimize.maxFileSize": str(128 << 20),
    "spark.databricks.delta.retentionDurationCheck.enabled": "false",
    "spark.sql.variable.substitute": "false",  # Otherwise ${...} in a path would be expanded.
}


def compact_and_vacuum(
    spark: SparkSession, folder: Folder, growing: TableSpec, hours: float
) -> tuple[int, int]:
    """Return how many files were compacted and deleted. Only `growing` gains small files day by day.

    No other process may be writing: Delta's own guard against a short retention is turned off.
    """
    compacted = deleted = 0
    with using_properties(spark, _PROPERTIES):
        for name in filter(folder.has_table, tables_in(folder)):
            folder.before_write()
            if name == growing.name:
                metrics = spark.sql(f"OPTIMIZE {_named(folder.table_path(name))}")
                compacted += metrics.select("metrics.numFilesRemoved").collect()[0][0]
            deleted += _vacuum(spark, folder, name, hours)
    return compacted, deleted


def _vacuum(spark: SparkSession, folder: Folder, name: str, retain_hours: float) -> int:
    """A vacuum takes seconds however small the table, so one that can find nothing is left out."""
    location = folder.table_path(name)
    before = _data_files(location)
    ours = {file.name: file for file in before if is_our_file(file.path.removeprefix(f"{folder.root}/"))}
    oldest_kept = (time.time() - 3600 * retain_hours) * 1000
    old = {file.name for file in ours.values() if file.modified < oldest_kept}
    if not old or old <= {path.rpartition("/")[2] for path in load(spark, location).inputFiles()}:
        return 0
    vacuum = f"VACUUM {_named(location)} RETAIN {retain_hours:f} HOURS"
    if len(ours) == len(before):
        spark.sql(vacuum)
    else:  # Delta would also delete what the user has put in the table's folder.
        for (path,) in spark.sql(f"{vacuum} DRY RUN").collect():
            if file := ours.get(path.rpartition("/")[2]):
                files.delete(file.path)
    return len(before) - len(_data_files(location))


def _data_files(location: str) -> list[files.File]:
    return files.walk(*files.listing(location))


def _named(location: str) -> str:
    return f"delta.{quoted(files.spark_path(location))}"
