"""Build the `features` table from `events`.

Three streams describe each search: its own text, the history of its terms, and the history of its
key. They meet chunk by chunk. Only the key stream makes Spark sort a row for each search, and that row
is seven numbers wide.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from cachecast.compute.dataset import Batches, Workers
from cachecast.compute.grouping import with_columns
from cachecast.features import key_history, search, term_history
from cachecast.features.blocks import BLOCK_SCHEMA, Partitioning, RecordKind, Records, read_chunks, shuffled
from cachecast.features.labels import censor
from cachecast.features.recurrence import RECURRENCE_COLUMNS
from cachecast.features.tables import ALIASES, FEATURES
from cachecast.storage.schema import arrow_schema
from cachecast_live.spelling import Speller

_TYPES = {name: kind for name, kind in FEATURES.types.items() if name not in (*ALIASES, "singleton")}
_ASSEMBLED = arrow_schema(FEATURES.only(_TYPES).columns)


@dataclass(frozen=True)
class Recipe:
    """All that the table depends on, besides its two inputs."""

    timezone: str
    stemmer: str | None
    speller: Speller
    test_start: int


def build_features(
    workers: Workers, events: DataFrame, list_lengths: DataFrame, recipe: Recipe, partitioning: Partitioning
) -> Batches:
    """One row for each search, in `seq` order. `list_lengths` may have nulls, but must have every term."""
    describe = partial(search.describe_searches, partitioning=partitioning, speller=recipe.speller)
    searches = search.select_inputs(events, recipe.timezone).mapInArrow(describe, BLOCK_SCHEMA)
    blocks = searches.union(_term_blocks(events, list_lengths, recipe, partitioning))
    blocks = blocks.union(_key_blocks(workers, events, recipe, partitioning))
    return workers.adopt(shuffled(blocks, partitioning.partitions)).pipe(
        partial(assemble, test_start=recipe.test_start)
    )


def _term_blocks(
    events: DataFrame, list_lengths: DataFrame, recipe: Recipe, partitioning: Partitioning
) -> DataFrame:
    pack_lengths = partial(term_history.pack_lengths, partitioning=partitioning)
    pack_uses = partial(term_history.pack_uses, partitioning=partitioning, stemmer=recipe.stemmer)
    lengths = list_lengths.select("term", "length").mapInArrow(pack_lengths, BLOCK_SCHEMA)
    uses = term_history.select_inputs(events).mapInArrow(pack_uses, BLOCK_SCHEMA)
    follow = partial(term_history.follow_terms, partitioning=partitioning)
    return shuffled(lengths.union(uses), partitioning.term_partitions).mapInArrow(follow, BLOCK_SCHEMA)


def _key_blocks(workers: Workers, events: DataFrame, recipe: Recipe, partitioning: Partitioning) -> DataFrame:
    by_key = key_history.select_inputs(events, recipe.timezone).repartition(partitioning.partitions, "key")
    histories = workers.adopt(by_key.sortWithinPartitions("key", "seq")).pipe(
        partial(key_history.follow_keys, partitioning=partitioning)
    )
    blocks = partitioning.scattered_by_time(RecordKind.KEY_HISTORY, key_history.KEY_HISTORY, histories)
    return workers.frame(blocks, arrow_schema(BLOCK_SCHEMA))


def assemble(batches: Iterable[pa.Table], test_start: int) -> Iterator[pa.Table]:
    for chunk in read_chunks(batches):
        searches = chunk.records(RecordKind.SEARCH, search.SEARCH)
        keys = chunk.records(RecordKind.KEY_HISTORY, key_history.KEY_HISTORY)
        terms = chunk.records(RecordKind.TERM_HISTORY, term_history.TERM_HISTORY)
        columns = _columns(searches) | _columns(keys)
        columns |= dict(zip(RECURRENCE_COLUMNS, columns["recurrence"].T, strict=True))
        columns |= term_history.summarize_terms(terms, searches["seq"])
        # NaN becomes null.
        arrays = (pa.array(np.ascontiguousarray(columns[name]), from_pandas=True) for name in _TYPES)
        rows = pa.table(list(arrays), list(_TYPES)).cast(_ASSEMBLED, safe=False)
        yield with_columns(censor(rows, test_start), **{alias: rows[name] for alias, name in ALIASES.items()})


def _columns(records: Records) -> dict[str, np.ndarray]:
    return {name: records[name] for name in records.dtype.names or ()}
