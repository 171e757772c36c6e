import pytest

from cachecast.execution.spark import SparkRuntime
from cachecast.execution.tables import Tables
from cachecast.storage.folder import Folder
from cachecast.storage.query import read_local
from cachecast.storage.schema import TableSpec

SCORES = TableSpec("scores", "Policy", "policy string, hits bigint")
GOOD = {"policy": "lru", "hits": 3}


@pytest.fixture
def tables(spark, tmp_path):
    return Tables(SparkRuntime(spark), Folder.create(str(tmp_path)))


def test_columns_are_written_in_declared_order_after_the_partition(spark, tables):
    tables.replace(SCORES, spark.createDataFrame([(3, "lru")], "hits bigint, policy string"), run_id="a")
    assert [list(row.items()) for row in tables.rows(SCORES)] == [[("run_id", "a"), *GOOD.items()]]


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        ([GOOD, {"policy": "arc"}], "hits is missing"),
        ([GOOD | {"misses": 1}], "misses is not declared"),
        ("policy string", "hits is missing"),
        ("policy string, hits bigint, misses bigint", "misses is not declared"),
        ("policy string, hits double", "hits is double, not bigint"),
    ],
)
def test_a_write_that_does_not_fit_is_refused(spark, tables, rows, fault):
    rows = spark.createDataFrame([], rows) if isinstance(rows, str) else rows
    with pytest.raises(TypeError, match=f"scores table: {fault}"):
        tables.replace(SCORES, rows, run_id="a")
    assert not tables.exists(SCORES)


def test_a_write_that_would_replace_every_run_is_refused(tables):
    with pytest.raises(TypeError, match="must name its partitions"):
        tables.replace(SCORES, [GOOD])


def test_a_read_with_no_spark_honours_a_deletion_vector(spark, tables):
    tables.replace(SCORES, [GOOD, {"policy": "arc", "hits": 4}], run_id="a")
    location = tables.folder.table_path(SCORES.name)
    spark.sql(f"ALTER TABLE delta.`{location}` SET TBLPROPERTIES (delta.enableDeletionVectors = true)")
    spark.sql(f"DELETE FROM delta.`{location}` WHERE policy = 'arc'")
    assert read_local(location, run_id="a").to_pylist() == [{"run_id": "a", **GOOD}]
