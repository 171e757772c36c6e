"""The searches that a model learns from, or is judged on."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cachecast.compute.dataset import Batches
from cachecast.compute.hashing import DRAWS, draws_of
from cachecast.features.labels import LABELLED_BY, censor
from cachecast.features.tables import FEATURES
from cachecast.ml.settings import Models
from cachecast.storage.parts import Among
from cachecast.storage.tables import Tables


def sample(tables: Tables, columns: Sequence[str], span: range, limit: int, seed: int) -> Batches:
    """The searches whose `seq` is in `span`, thinned to about `limit` by a hash of `seq` alone."""

    def thinned(rows: pa.Table) -> pa.Table:
        return rows.filter(draws_of(seed, rows["seq"]) < DRAWS * limit // len(span))

    inside = tables.scan(FEATURES, ["seq", *columns], Among("seq", span))
    return inside if len(span) <= limit else inside.map(thinned)


def examples(
    tables: Tables, columns: Sequence[str], span: range, label_end: int, settings: Models
) -> Batches:
    """A sample of `span`, with the labels that the searches before `label_end` show."""
    drawn = sample(tables, [*columns, *LABELLED_BY], span, settings.max_training_searches, settings.seed)
    return drawn.map(lambda rows: censor(rows, label_end))


def numbers(
    rows: pa.Table, column: str, unknown: float | NDArray[np.float64] = np.nan
) -> NDArray[np.float64]:
    """A time is given in seconds."""
    values = rows[column]
    found = (
        values.cast(pa.int64()).to_numpy() / 1e6 if pa.types.is_timestamp(values.type) else values.to_numpy()
    )
    return np.where(values.is_valid().to_numpy(), found, unknown).astype(np.float64)
