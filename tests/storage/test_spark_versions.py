"""The fallbacks for older Sparks, forced on the installed one. `make test-spark` runs the real ones."""

import pyarrow as pa
from pyspark.sql import functions as F

from cachecast.storage import spark_versions


def test_rows_reach_the_partition_that_they_name_without_partition_ids(spark, monkeypatch):
    monkeypatch.setattr(spark_versions, "HAS_PARTITION_IDS", False)
    frame = spark.range(100).select((F.col("id") % 13).cast("int").alias("wanted"))
    moved = spark_versions.to_partitions(frame, 13, "wanted").select("wanted", F.spark_partition_id())
    assert {tuple(row) for row in moved.collect()} == {(number, number) for number in range(13)}


def test_rows_go_to_spark_and_back_without_its_own_arrow_calls(spark, monkeypatch):
    monkeypatch.setattr(spark_versions, "IS_OLD", True)
    rows = pa.table({"n": [1, 2], "value": [b"a" * 3000, None]})
    frame = spark_versions.from_arrow(spark, rows)
    assert spark_versions.to_arrow(frame) == rows
    assert spark_versions.to_arrow(frame.where("false")) == rows[:0]
