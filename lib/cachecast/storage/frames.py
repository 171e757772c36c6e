"""Small things that PySpark lacks."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

import pyarrow as pa
from pyspark import StorageLevel
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from cachecast.compute.versions import from_arrow, to_arrow
from cachecast.storage.schema import Row, arrow_schema


def column(name: str) -> Column:
    """One whose name may hold dots or backticks."""
    return F.col(quoted(name))


def quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def frame_of(spark: SparkSession, rows: Iterable[Row], schema: str) -> DataFrame:
    """A few rows from the driver."""
    return from_arrow(spark, pa.Table.from_pylist(list(rows), arrow_schema(schema))).coalesce(1)


def rows_of(frame: DataFrame) -> list[Row]:
    """Collect a small result. Unlike `collect`, this gives times in UTC whatever the machine's zone."""
    return to_arrow(frame).to_pylist(maps_as_pydicts="strict")


@contextmanager
def cached(frame: DataFrame) -> Iterator[DataFrame]:
    """Unlike a local checkpoint, this is computed again if an executor is lost."""
    try:
        yield frame.persist(StorageLevel.DISK_ONLY)
    finally:
        frame.unpersist()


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
