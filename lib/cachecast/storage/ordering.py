"""Running totals over a whole table, without sending it to one partition."""

from collections.abc import Sequence

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from cachecast.storage.tables import frame_of, rows_of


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
