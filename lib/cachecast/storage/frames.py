"""Helpers for DataFrames: seeded draws, exact sums, quoted names and temporary properties."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from cachecast.storage.schema import Row
from cachecast.storage.spark_versions import to_arrow

DRAWS = 2**30


def draw(seed: int, *columns: str) -> Column:
    """Give each row a number below `DRAWS` that the seed and its values fix."""
    return F.pmod(F.xxhash64(*columns, F.lit(seed)), F.lit(DRAWS))


def exact_sum(name: str) -> Column:
    """Add up doubles so that the last digits do not depend on the order in which tasks finish."""
    return F.sum(F.col(name).cast("decimal(38,12)")).cast("double").alias(name)


def column(name: str) -> Column:
    """Refer to a column whose name may hold dots or backticks."""
    return F.col(quoted(name))


def quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def rows_of(frame: DataFrame) -> list[Row]:
    """Collect a small result. Unlike `collect`, this gives times in UTC whatever the machine's zone."""
    return to_arrow(frame).to_pylist(maps_as_pydicts="strict")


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
