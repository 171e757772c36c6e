"""Hide what differs between Spark 3.5 and 4.2, and wrap PySpark's private names. No other module asks which
Spark it has. `pyproject.toml` bounds the versions, so that the private names stay put."""

import inspect
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyspark
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas import types as conversion
from pyspark.sql.types import StructType

IS_OLD = pyspark.__version__.startswith("3.")
HAS_PARTITION_IDS = hasattr(DataFrame, "repartitionById")
BATCHES_BY_ROWS = {"spark.sql.execution.arrow.maxBytesPerBatch": str(2**31 - 1)}
"""Otherwise Spark 4 measures a batch for Python after every row, in a time that grows with its columns."""
_SPARKS_SEED = 42


def to_partitions(frame: DataFrame, count: int, column: str) -> DataFrame:
    """Send each row to the partition that the column names."""
    if HAS_PARTITION_IDS:
        return frame.repartitionById(count, column)
    return frame.repartition(count, F.expr(f"array({_labels(count)})")[F.col(column)])


@cache
def _labels(count: int) -> str:
    """Return, for each partition, an integer that Spark's hash sends there."""
    from sklearn.utils import murmurhash3_32

    tried = np.arange(64 * count, dtype=np.int32)
    partitions, firsts = np.unique(murmurhash3_32(tried, seed=_SPARKS_SEED) % count, return_index=True)
    assert len(partitions) == count
    return ",".join(map(str, firsts))


def arrow_fields(fields: StructType) -> pa.Schema:
    takes_zone = "timezone" in inspect.signature(conversion.to_arrow_schema).parameters
    return conversion.to_arrow_schema(fields, **dict[str, Any](timezone="UTC") if takes_zone else {})


def spark_fields(schema: pa.Schema) -> StructType:
    return conversion.from_arrow_schema(schema, prefer_timestamp_ntz=True)


def to_arrow(frame: DataFrame) -> pa.Table:
    if not IS_OLD:
        return frame.toArrow()
    batches = frame._collect_as_arrow()  # type: ignore[operator]
    return pa.Table.from_batches(batches) if batches else arrow_fields(frame.schema).empty_table()


def from_arrow(spark: SparkSession, rows: pa.Table) -> DataFrame:
    """Make a DataFrame of rows on the driver. From Spark 4 on, no Python worker is involved."""
    fields = spark_fields(rows.schema)
    if not IS_OLD:
        return spark.createDataFrame(rows, fields)
    return spark.range(1, numPartitions=1).mapInArrow(lambda _: iter(rows.to_batches(65_536)), fields)


def valid_text(text: Column) -> Column:
    """Put a replacement character in place of whatever is not UTF-8."""
    return F.decode(text.cast("binary"), "UTF-8") if IS_OLD else F.make_valid_utf8(text)


def is_valid_text(text: Column) -> Column:
    return valid_text(text).cast("binary") == text.cast("binary") if IS_OLD else F.is_valid_utf8(text)


def task_slots(spark: SparkSession) -> int:
    """Return how many tasks can run at once on the executors that there are now."""
    context = spark.sparkContext._jsc.sc()
    return context.maxNumConcurrentTasks(context.resourceProfileManager().defaultResourceProfile())


def submitted_properties() -> dict[str, str]:
    """Return the properties that spark-submit was given, before there is a session."""
    pyspark.SparkContext._ensure_initialized()
    return dict(pyspark.SparkConf().getAll())
