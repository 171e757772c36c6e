"""The `query_terms` table in Spark's own joins."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F


def lists_of(query_terms: DataFrame) -> DataFrame:
    """`query` and its `lists`: an array of `term` and `length`, in the order of the query."""
    zipped = F.arrays_zip(F.col("terms").alias("term"), F.col("lengths").alias("length"))
    return query_terms.select("query", F.filter(zipped, lambda each: each["length"] > 0).alias("lists"))
