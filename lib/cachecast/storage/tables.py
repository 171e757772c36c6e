"""Read and write the Delta tables of an output folder. Each write is checked, and is one commit."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import pyarrow as pa
from pyspark.sql import DataFrame, DataFrameWriter, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import StructType

from cachecast.storage import files
from cachecast.storage.folder import Folder
from cachecast.storage.frames import frame_of
from cachecast.storage.lease import lease
from cachecast.storage.query import plain_parts, read_local
from cachecast.storage.schema import Row, TableSpec


def read_frame(spark: SparkSession, location: str) -> DataFrame:
    """Spark replays a table's log for every query, which on small tables takes longer than the query.
    So a plain local table is read as the Parquet files of its latest version."""
    plain = None if files.is_uri(location) else plain_parts(location)
    if plain is None:
        return spark.read.format("delta").load(files.spark_path(location))
    schema, parts = plain
    paths = [files.spark_pattern(f"{location}/{part}") for part in parts]
    return spark.read.schema(StructType.fromJson(schema)).parquet(*paths)


def checked_frame(
    spark: SparkSession, table: TableSpec, rows: DataFrame | Iterable[Row], partition: Row
) -> DataFrame:
    """What to write: the partition's values, and then the declared columns."""
    if tuple(partition) != table.partitions:
        raise TypeError(f"A write to the {table.name} table must name its partitions, {table.partitions}.")
    if not isinstance(rows, DataFrame):
        rows = list(rows)
        for names in {tuple(row) for row in rows}:
            table.checked(names)
        rows = frame_of(spark, rows, table.columns)
    labels = (F.lit(value).alias(column) for column, value in partition.items())
    return rows.select(*labels, *table.checked(dict(rows.dtypes)))


def _literal(text: str) -> str:
    return "'" + text.replace("\\", "\\\\").replace("'", "\\'").replace("$", "\\u0024") + "'"


@dataclass(frozen=True)
class Tables:
    spark: SparkSession
    folder: Folder
    written: set[str] = field(default_factory=set)

    def exists(self, table: TableSpec) -> bool:
        return self.folder.has_table(table.name)

    def read(self, table: TableSpec) -> DataFrame:
        return read_frame(self.spark, self.folder.table_path(table.name))

    def arrow(self, table: TableSpec, **equal: str | int) -> pa.Table:
        """The rows whose columns have these values. A local table is read with no Spark job."""
        location = self.folder.table_path(table.name)
        if not files.is_uri(location):
            return read_local(location, **equal)
        frame = self.read(table)
        for column, value in equal.items():
            frame = frame.where(F.col(column) == value)
        return frame.toArrow()

    def rows(self, table: TableSpec, **equal: str | int) -> list[Row]:
        """A table that no run has written has none."""
        return self.arrow(table, **equal).to_pylist(maps_as_pydicts="strict") if self.exists(table) else []

    def replace(self, table: TableSpec, rows: DataFrame | Iterable[Row], **partition: str) -> None:
        """Replace the whole of a table that has no partitions, or one partition of one that has."""
        writer = self._writer(table, rows, partition)
        if not partition:
            writer.option("overwriteSchema", "true").save(self._path(table))
            return
        condition = " AND ".join(f"`{column}` = {_literal(value)}" for column, value in partition.items())
        writer = writer.partitionBy(*partition).option("mergeSchema", "true")
        # Studies that run side by side share tables, and not every store orders the commits of two JVMs.
        with lease(self.folder, [f"tables/{table.name}"], patience=600):
            writer.option("replaceWhere", condition).save(self._path(table))

    def replace_where(self, table: TableSpec, frame: DataFrame, column: str, values: Iterable[str]) -> None:
        """Replace the rows whose `column` is one of `values`."""
        writer = self._writer(table, frame, {}).option("mergeSchema", "true")
        if self.exists(table):
            writer = writer.option("replaceWhere", f"`{column}` IN ({', '.join(map(_literal, values))})")
        writer.save(self._path(table))

    def _writer(self, table: TableSpec, rows: DataFrame | Iterable[Row], partition: Row) -> DataFrameWriter:
        self.written.add(table.name)
        return checked_frame(self.spark, table, rows, partition).write.format("delta").mode("overwrite")

    def _path(self, table: TableSpec) -> str:
        return files.spark_path(self.folder.table_path(table.name))
