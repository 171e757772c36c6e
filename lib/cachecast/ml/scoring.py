"""Score searches on executors."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pyarrow as pa
from numpy.typing import NDArray

from cachecast.compute.dataset import Batches
from cachecast.compute.grouping import list_array, with_columns

Scorer = Callable[[pa.Table], NDArray[Any]]
"""Gives one value, or one row of values, for each search of a batch."""


def score(searches: Batches, keep: Sequence[str], scorers: Mapping[str, Scorer]) -> Batches:
    """Return the `keep` columns and one more for each scorer.

    Scorers travel with the tasks, models and all, so executors need no access to the driver's disk.
    """

    def scored(rows: pa.Table) -> pa.Table:
        scores = {name: scorer(rows) for name, scorer in scorers.items()}
        added = {name: list_array(values) if values.ndim == 2 else values for name, values in scores.items()}
        return with_columns(rows.select(keep), **added)

    return searches.map(scored)
