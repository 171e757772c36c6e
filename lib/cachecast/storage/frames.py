"""Small things that PySpark lacks."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession, Window
from pyspark.sql import functions as F

from cachecast.storage.schema import Row, arrow_schema


def frame_of(spark: SparkSession, rows: Iterable[Row], schema: str) -> DataFrame:
    """A few rows from the driver, with no Python worker involved."""
    return spark.createDataFrame(pa.Table.from_pylist(list(rows), arrow_schema(schema)), schema).coalesce(1)


def rows_of(frame: DataFrame) -> list[Row]:
    """Collect a small result. Unlike `collect`, this gives times in UTC whatever the machine's zone."""
    return frame.toArrow().to_pylist(maps_as_pydicts="strict")


def summed(frame: DataFrame, by: Iterable[Column | str], names: Iterable[str]) -> DataFrame:
    """Add up columns within groups, under their own names."""
    return frame.groupBy(*by).agg(*(F.sum(name).alias(name) for name in names))


@contextmanager
def cached(frame: DataFrame) -> Iterator[DataFrame]:
    try:
        yield frame.cache()
    finally:
        frame.unpersist()


def with_running_total(
    frame: DataFrame, name: str, value: Column, *, bucket: Column, order: Sequence[str]
) -> DataFrame:
    """Add the sum of the integer `value` over all rows up to and including each one.

    `order` must be a total order, and `bucket` an integer that never falls along it. The driver sees
    one total for each bucket. The result comes in that order, in partitions of about equal size.
    `frame` is computed twice, so cache it if that is dear.
    """
    spark = frame.sparkSession
    bucketed = frame.withColumns({"_bucket": bucket.cast("bigint"), "_value": value.cast("bigint")})
    totals = bucketed.groupBy("_bucket").agg(F.count("*").alias("rows"), F.sum("_value").alias("total"))
    buckets = sorted(rows_of(totals), key=lambda row: row["_bucket"])
    rows = sum(row["rows"] for row in buckets)
    slices = min(int(spark.conf.get("spark.sql.shuffle.partitions") or 1), rows // 100_000 + 1)

    starts, rows_before, total_before = [], 0, 0
    for row in buckets:
        starts.append(row | {"_before": total_before, "_slice": rows_before * slices // rows})
        rows_before += row["rows"]
        total_before += row["total"]

    offsets = frame_of(spark, starts, "_bucket bigint, _before bigint, _slice int")
    so_far = Window.partitionBy("_slice", "_bucket").orderBy(*order).rowsBetween(Window.unboundedPreceding, 0)
    return (
        bucketed.join(F.broadcast(offsets), "_bucket", "inner")
        .repartitionById(slices, "_slice")
        .select(*frame.columns, (F.col("_before") + F.sum("_value").over(so_far)).alias(name))
    )


def by_batch(function: Callable[..., pa.Array], returns: str, *columns: Column | str) -> Column:
    """`function` needs its annotations, from which Spark learns that it takes arrays."""
    return F.arrow_udf(function, returns)(*columns)  # type: ignore[call-overload]


@contextmanager
def using_properties(spark: SparkSession, properties: Mapping[str, str]) -> Iterator[None]:
    earlier = {key: spark.conf.get(key, None) for key in properties}
    try:
        for key, value in properties.items():
            spark.conf.set(key, value)
        yield
    finally:
        for key, previous in earlier.items():
            if previous is None:
                spark.conf.unset(key)
            else:
                spark.conf.set(key, previous)
