"""Read a Delta table as a data frame, and write one that is not plain."""

from collections.abc import Mapping

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from cachecast.compute.versions import from_arrow, spark_fields, to_arrow
from cachecast.storage import files
from cachecast.storage.parts import Among
from cachecast.storage.plain import PlainTable


def read_frame(spark: SparkSession, location: str) -> DataFrame:
    """Spark replays a table's log for every query, which on small tables takes longer than the query.
    So a plain table is read as the Parquet files of its latest version."""
    plain = PlainTable.at(location)
    parts = plain.parts() if plain else []
    if not (plain and parts) or parts[0].partition:
        return spark.read.format("delta").load(files.spark_path(location))
    return spark.read.schema(spark_fields(plain.schema)).parquet(
        *(files.spark_pattern(part.path) for part in parts)
    )


def selected(
    frame: DataFrame, types: Mapping[str, str], among: Among | None, equal: Mapping[str, str | int]
) -> DataFrame:
    """A column that the frame lacks is null."""
    for column, value in equal.items():
        frame = frame.where(F.col(column) == value)
    frame = frame.where(_condition(among)) if among else frame
    return frame.select(
        *(
            name if name in frame.columns else F.lit(None).cast(kind).alias(name)
            for name, kind in types.items()
        )
    )


def collected(frame: DataFrame, equal: Mapping[str, str | int]) -> pa.Table:
    return to_arrow(selected(frame, dict(frame.dtypes), None, equal))


def in_one_file(spark: SparkSession, rows: pa.Table) -> DataFrame:
    return from_arrow(spark, rows).coalesce(1)


def _condition(among: Among) -> str:
    if ranges := among.ranges:
        return " OR ".join(f"`{among.column}` BETWEEN {each.start} AND {each.stop - 1}" for each in ranges)
    return f"`{among.column}` IN ({', '.join(map(_literal, among.values))})" if among.values else "false"


def overwrite(frame: DataFrame, location: str, partition: Mapping[str, str]) -> None:
    labelled = frame.select(*(F.lit(value).alias(name) for name, value in partition.items()), *frame.columns)
    writer = labelled.write.format("delta").mode("overwrite")
    if partition:
        condition = " AND ".join(f"`{column}` = {_literal(value)}" for column, value in partition.items())
        writer = (
            writer.partitionBy(*partition).option("mergeSchema", "true").option("replaceWhere", condition)
        )
    else:
        writer = writer.option("overwriteSchema", "true")
    writer.save(files.spark_path(location))


def overwrite_where(frame: DataFrame, location: str, among: Among | None) -> None:
    if among is None:
        overwrite(frame, location, {})
        return
    writer = frame.write.format("delta").mode("overwrite").option("mergeSchema", "true")
    if files.is_delta(location):
        writer = writer.option("replaceWhere", _condition(among))
    writer.save(files.spark_path(location))


def _literal(value: object) -> str:
    if not isinstance(value, str):
        return str(value)
    return "'" + value.replace("\\", "\\\\").replace("'", "\\'").replace("$", "\\u0024") + "'"
