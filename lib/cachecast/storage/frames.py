"""Small things that PySpark lacks."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager

import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession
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
