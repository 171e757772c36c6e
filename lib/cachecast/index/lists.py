"""The terms of a query that have posting lists."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.studies.lists.policies.trace import Counts, starts_of


def lists_of(query_terms: DataFrame) -> DataFrame:
    """`query` and its `lists`: an array of `term` and `length`, in the order of the query."""
    zipped = F.arrays_zip(F.col("terms").alias("term"), F.col("lengths").alias("length"))
    return query_terms.select("query", F.filter(zipped, lambda each: each["length"] > 0).alias("lists"))


def ragged(column: pa.ChunkedArray) -> tuple[Counts, NDArray[np.int64]]:
    """A column of integer arrays, as where each row starts and all the values."""
    counts = pc.list_value_length(column).to_numpy()
    return starts_of(counts), np.array(pc.list_flatten(column).to_numpy(), np.int64)
