"""Sample the searches that a model learns from, or is judged on."""

from collections.abc import Sequence

from pyspark.sql import DataFrame

from cachecast.execution.tables import Tables
from cachecast.features.labels import LABEL_INPUTS, censor
from cachecast.features.tables import FEATURES
from cachecast.ml.settings import Models
from cachecast.storage.frames import DRAWS, draw


def sample(tables: Tables, columns: Sequence[str], span: range, limit: int, seed: int) -> DataFrame:
    """Return the searches whose `seq` is in `span`, thinned to about `limit` by a hash of `seq` alone."""
    inside = tables.read(FEATURES, ["seq", *columns], seq=span)
    return inside if len(span) <= limit else inside.where(draw(seed, "seq") < DRAWS * limit // len(span))


def examples(
    tables: Tables, columns: Sequence[str], span: range, label_end: int, settings: Models
) -> DataFrame:
    """Return a sample of `span`, with the labels that the searches before `label_end` show."""
    drawn = sample(tables, [*columns, *LABEL_INPUTS], span, settings.max_training_searches, settings.seed)
    return censor(drawn, label_end)
