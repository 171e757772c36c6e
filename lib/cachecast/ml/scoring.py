"""Score searches on executors."""

from collections.abc import Callable, Mapping
from typing import Any

import pyarrow as pa
from numpy.typing import NDArray
from pyspark.sql import DataFrame

from cachecast.execution.arrow import list_array, with_columns
from cachecast.execution.spark import map_batches

Scorer = Callable[[pa.Table], NDArray[Any]]
"""A scorer returns one value, or one row of values, for each search of a batch."""


def score(searches: DataFrame, scorers: Mapping[str, Scorer], columns: str) -> DataFrame:
    """Return the `columns`, each of which is either one of the searches' or a scorer's.

    Scorers travel with the tasks, models and all, so executors need no access to the driver's disk.
    """

    def scored(rows: pa.Table) -> pa.Table:
        scores = {name: scorer(rows) for name, scorer in scorers.items()}
        added = {name: list_array(values) if values.ndim == 2 else values for name, values in scores.items()}
        return with_columns(rows, **added)

    return map_batches(searches, scored, columns)
