"""Spark properties that hold for one piece of work."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from pyspark.sql import SparkSession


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
