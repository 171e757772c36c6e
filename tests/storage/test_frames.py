from itertools import accumulate

from pyspark.sql import functions as F

from cachecast.storage.frames import with_running_total


def test_running_totals_cross_buckets_and_partitions(spark):
    frame = spark.range(250_000).select((F.col("id") * 7919 % 250_000).alias("n"))
    totals = with_running_total(frame, "total", F.col("n") % 3, bucket=F.floor(F.sqrt("n")), order=["n"])
    result = totals.withColumn("partition", F.spark_partition_id()).toArrow().sort_by("n")
    assert result["total"].to_pylist() == list(accumulate(n % 3 for n in range(250_000)))
    assert len(result["partition"].unique()) > 1
