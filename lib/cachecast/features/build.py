"""Build the `features` table from each search's own text, the history of its key, and that of its terms."""

from dataclasses import dataclass

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.features.key_history import with_key_history
from cachecast.features.labels import censor
from cachecast.features.search import search_features
from cachecast.features.tables import ALIASES, FEATURES
from cachecast.features.term_history import term_features
from cachecast_live.spelling import Speller


@dataclass(frozen=True)
class FeatureConfig:
    """Everything that the table depends on, besides its two input tables."""

    timezone: str
    stemmer: str | None
    speller: Speller
    test_start: int


def build_features(events: DataFrame, list_lengths: DataFrame, config: FeatureConfig) -> DataFrame:
    """Return a row for each search. `list_lengths` may have null lengths, but must have every term."""
    searches = with_key_history(search_features(events, config.timezone, config.speller))
    features = searches.join(term_features(events, list_lengths, config.stemmer), "seq", "left")
    labelled = censor(features, config.test_start)
    return labelled.select(
        *(F.col(ALIASES.get(name, name)).cast(kind).alias(name) for name, kind in FEATURES.types.items())
    )
