"""Score searches on executors."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa
from numpy.typing import NDArray
from pyspark.sql import DataFrame

from cachecast.ml.model import list_array
from cachecast.storage.schema import arrow_schema

Scorer = Callable[[pa.RecordBatch], NDArray[Any]]
"""Gives one value, or one row of values, for each search of a batch."""


def score(
    searches: DataFrame, keep: Sequence[str], reads: Sequence[str], scorers: Mapping[str, Scorer]
) -> DataFrame:
    """Return the `keep` columns and one more for each scorer, keyed as in `"gap float"`.

    Scorers see the `keep` and `reads` columns. They travel with the tasks, models and all, so
    executors need no access to the driver's disk.
    """
    kept = [f"{name} {searches.schema[name].dataType.simpleString()}" for name in keep]
    schema = ", ".join([*kept, *scorers])
    output = arrow_schema(schema)

    def score_batches(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            scores = [scorer(batch) for scorer in scorers.values()]
            added = [list_array(values) if values.ndim == 2 else pa.array(values) for values in scores]
            yield pa.record_batch([*(batch[name] for name in keep), *added], output.names).cast(output)

    return searches.select(*dict.fromkeys([*keep, *reads])).mapInArrow(score_batches, schema)
