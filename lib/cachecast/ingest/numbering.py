"""From searches to `events`: put them in order, normalise them, and key them."""

from collections.abc import Callable

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cachecast.ingest.tables import EVENTS
from cachecast.storage.arrow import by_batch
from cachecast.storage.ordering import with_running_total


def to_events(searches: DataFrame, normalize: Callable[[str], str]) -> DataFrame:
    def normalize_all(typed: pa.Array) -> pa.Array:
        distinct = typed.dictionary_encode()
        return pa.array(map(normalize, distinct.dictionary.to_pylist()), pa.string()).take(distinct.indices)

    hour = F.floor(F.unix_seconds("ts") / 3600)
    numbered = with_running_total(searches, "count", F.lit(1), bucket=hour, order=("ts", "file", "row"))
    events = numbered.withColumns(
        {"seq": F.col("count") - 1, "query": by_batch(normalize_all, "string", "typed_query")}
    )
    return events.withColumn("key", _cache_key()).select(*EVENTS.types)


def _cache_key() -> Column:
    """A search with no page asks for page 1, so logs with and without that column can be mixed."""
    return F.xxhash64("query", F.coalesce("page", F.lit(1)), F.coalesce("key_fields", F.lit("")))
