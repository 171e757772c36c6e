"""Read and write a Delta table through Spark."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from pyspark import StorageLevel
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from cachecast.storage import delta, files
from cachecast.storage.filters import Filters, predicate
from cachecast.storage.spark_versions import spark_fields


def load(spark: SparkSession, location: str) -> DataFrame:
    """Spark replays a table's log for every query, which on small tables takes longer than the query. So a
    plain table with no partitions is read as the Parquet files of its latest version."""
    table = delta.open_plain(location)
    if table and not table.metadata().partition_columns and (paths := delta.data_files(table, location)):
        return spark.read.schema(spark_fields(delta.schema_of(table))).parquet(
            *map(files.spark_pattern, paths)
        )
    return spark.read.format("delta").load(files.spark_path(location))


def read(frame: DataFrame, types: Mapping[str, str], filters: Filters, condition: str = "") -> DataFrame:
    """A column that the table lacks is null."""
    missing = {name: F.lit(None).cast(kind) for name, kind in types.items() if name not in frame.columns}
    return frame.where(predicate(filters, _quote, condition) or "true").withColumns(missing).select(*types)


@contextmanager
def computed(frame: DataFrame) -> Iterator[None]:
    """Compute the rows now, and keep them until the block ends."""
    try:
        frame.persist(StorageLevel.DISK_ONLY).count()
        yield
    finally:
        frame.unpersist()


def overwrite(frame: DataFrame, location: str, partition: Mapping[str, str], filters: Filters) -> None:
    """Replace the rows of a partition, or those that pass the filters, or with neither the whole table."""
    labelled = frame.select(*(F.lit(value).alias(name) for name, value in partition.items()), *frame.columns)
    writer = labelled.write.format("delta").mode("overwrite").partitionBy(*partition)
    if (replaced := predicate({**partition, **filters}, _quote)) and files.is_delta(location):
        writer = writer.options(mergeSchema=True, replaceWhere=replaced)
    else:
        writer = writer.options(overwriteSchema=True)
    writer.save(files.spark_path(location))


def _quote(text: str) -> str:
    """Spark would expand `${...}` even inside a literal."""
    return "'" + text.replace("\\", "\\\\").replace("'", "\\'").replace("$", "\\u0024") + "'"
