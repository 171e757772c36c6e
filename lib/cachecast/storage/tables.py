"""Read and write the Delta tables of an output folder. Each write is one commit."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, DataFrameWriter, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import to_arrow_schema
from pyspark.sql.types import StructType

from cachecast.storage import files
from cachecast.storage.folder import Folder
from cachecast.storage.lease import lease
from cachecast.storage.query import plain_parts, read_local

Row = Mapping[str, Any]


def arrow_schema(schema: str) -> pa.Schema:
    """The Arrow form of a schema such as `"seq bigint, ts timestamp"`. Call it on the driver."""
    struct = StructType.fromDDL(schema)
    assert isinstance(struct, StructType)
    return to_arrow_schema(struct, timezone="UTC")


def frame_of(spark: SparkSession, rows: Iterable[Row], schema: str) -> DataFrame:
    """A few rows from the driver, with no Python worker involved."""
    return spark.createDataFrame(pa.Table.from_pylist(list(rows), arrow_schema(schema)), schema).coalesce(1)


def rows_of(frame: DataFrame) -> list[dict[str, Any]]:
    """Collect a small result. Unlike `collect`, this gives times in UTC whatever the machine's zone."""
    return frame.toArrow().to_pylist(maps_as_pydicts="strict")


def _literal(text: str) -> str:
    return "'" + text.replace("\\", "\\\\").replace("'", "\\'").replace("$", "\\u0024") + "'"


@dataclass(frozen=True)
class Tables:
    spark: SparkSession
    folder: Folder
    written: set[str] = field(default_factory=set)

    def exists(self, name: str) -> bool:
        return files.is_delta(self.folder.table_path(name))

    def read(self, name: str) -> DataFrame:
        """Spark replays a table's log for every query, which on small tables takes longer than the query.
        So a plain local table is read as the Parquet files of its latest version."""
        location = self.folder.table_path(name)
        plain = None if files.is_uri(location) else plain_parts(location)
        if plain is None:
            return self.spark.read.format("delta").load(self._path(name))
        schema, parts = plain
        paths = [files.spark_pattern(f"{location}/{part}") for part in parts]
        return self.spark.read.schema(StructType.fromJson(schema)).parquet(*paths)

    def rows(self, name: str, **equal: str | int) -> list[dict[str, Any]]:
        """The few rows whose columns have these values. A local table is read with no Spark job."""
        location = self.folder.table_path(name)
        if files.is_uri(location):
            frame = self.read(name)
            for column, value in equal.items():
                frame = frame.where(F.col(column) == value)
            return rows_of(frame)
        return read_local(location, **equal).to_pylist(maps_as_pydicts="strict")

    def replace(self, name: str, frame: DataFrame) -> None:
        """Replace a whole table."""
        self._writer(name, frame).option("overwriteSchema", "true").save(self._path(name))

    def replace_where(self, name: str, frame: DataFrame, column: str, values: Iterable[str]) -> None:
        """Replace the rows whose `column` is one of `values`."""
        writer = self._writer(name, frame).option("mergeSchema", "true")
        if self.exists(name):
            writer = writer.option("replaceWhere", f"`{column}` IN ({', '.join(map(_literal, values))})")
        writer.save(self._path(name))

    def replace_partition(self, name: str, frame: DataFrame, **partition: str) -> None:
        """Put constant columns in front of `frame`, and replace the rows that have those values."""
        labelled = frame.select(*(F.lit(value).alias(column) for column, value in partition.items()), "*")
        condition = " AND ".join(f"`{column}` = {_literal(value)}" for column, value in partition.items())
        writer = self._writer(name, labelled).partitionBy(*partition).option("mergeSchema", "true")
        # Studies that run side by side share tables, and not every store orders the commits of two JVMs.
        with lease(self.folder, [f"tables/{name}"], patience=600):
            writer.option("replaceWhere", condition).save(self._path(name))

    def _writer(self, name: str, frame: DataFrame) -> DataFrameWriter:
        self.written.add(name)
        return frame.write.format("delta").mode("overwrite")

    def _path(self, name: str) -> str:
        return files.spark_path(self.folder.table_path(name))
