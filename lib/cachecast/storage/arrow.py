"""Call Python on columns, a batch at a time."""

from collections.abc import Callable

import pyarrow as pa
from pyspark.sql import Column
from pyspark.sql import functions as F


def by_batch(function: Callable[..., pa.Array], returns: str, *columns: Column | str) -> Column:
    """`function` needs its annotations, from which Spark learns that it takes arrays."""
    return F.arrow_udf(function, returns)(*columns)  # type: ignore[call-overload]
