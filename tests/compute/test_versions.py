"""The fallbacks for older Sparks, forced on the installed one. `make test-spark` runs the real ones."""

import pyarrow as pa
from cachecast.compute import versions
from pyspark.sql import functions as F


def test_rows_reach_the_partition_that_they_name_without_partition_ids(spark, monkeypatch):
    monkeypatch.setattr(versions, "HAS_PARTITION_IDS", False)
    frame = spark.range(100).select((F.col("id") % 13).cast("int").alias("wanted"))
    moved = versions.to_partitions(frame, 13, "wanted").select("wanted", F.spark_partition_id())
    assert {tuple(row) for row in moved.collect()} == {(number, number) for number in range(13)}


def test_large_values_are_spaced_out_where_batches_are_limited_by_rows(spark, monkeypatch):
    monkeypatch.setattr(versions, "IS_OLD", True)
    rows = pa.table({"n": [1, 2], "value": [b"a" * 3000, b"b"]})
    spaced = versions.to_arrow(versions.in_small_batches(versions.from_arrow(spark, rows), "value"))
    assert spaced["value"].to_pylist() == [b"a" * 3000, None, None, b"b"]
