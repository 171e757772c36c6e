"""How often each term of a search was searched for before, and the length of its list.

Each partition owns some of the terms, and follows them through the log in time order with one counter
for each. A popular term costs no more for each use than a rare one.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.features import blocks
from cachecast.features.blocks import Batches, Partitioning, RecordKind, Records
from cachecast.features.counters import WindowCounter
from cachecast.features.tables import WINDOW_SECONDS
from cachecast.index.terms import stem_all
from cachecast.index.words import Words

_SPANS = {**WINDOW_SECONDS, "ever": None}
_FEATURE_NAMES = {
    **{window: f"term_freq_{window}" for window in WINDOW_SECONDS},
    "ever": "query_tf",
    "length": "posting_count",
}
_LIST_LENGTH = np.dtype([("seq", np.int64), ("term", np.int64), ("length", np.float64)])
_TERM_USE = np.dtype([("seq", np.int64), ("term", np.int64), ("micros", np.int64)])
TERM_HISTORY = np.dtype([("seq", np.int64), ("length", np.float64), *((span, np.int64) for span in _SPANS)])


def select_inputs(events: DataFrame) -> DataFrame:
    return events.select("seq", F.unix_micros("ts").alias("micros"), "query")


def pack_lengths(batches: Batches, partitioning: Partitioning) -> Iterator[pa.RecordBatch]:
    """Send each term and its length ahead of the log. Every term of the log must be there."""
    for batch in batches:
        seq, terms = np.full(len(batch), blocks.BEFORE_THE_LOG), _hash_terms(batch["term"].to_pylist())
        yield partitioning.by_term(
            RecordKind.LIST_LENGTH,
            blocks.records_of(_LIST_LENGTH, seq=seq, term=terms, length=batch["length"]),
        )


def pack_uses(batches: Batches, partitioning: Partitioning, stemmer: str | None) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        rows, terms = _distinct_terms(batch["query"], stemmer)
        seq, micros = (batch[name].to_numpy()[rows] for name in ("seq", "micros"))
        yield partitioning.by_term(
            RecordKind.TERM_USE, blocks.records_of(_TERM_USE, seq=seq, term=terms, micros=micros)
        )


def follow_terms(batches: Batches, partitioning: Partitioning) -> Iterator[pa.RecordBatch]:
    chunks = blocks.read_chunks(batches)
    if (first := next(chunks, None)) is None:
        return
    lists = first.records(RecordKind.LIST_LENGTH, _LIST_LENGTH)
    _require(len(lists) > 0)
    vocabulary, rows = np.unique(lists["term"], return_index=True)
    positions, lengths = pd.Index(vocabulary), lists["length"][rows]
    counters = {span: WindowCounter(len(vocabulary), seconds) for span, seconds in _SPANS.items()}
    for chunk in chunks:
        uses = chunk.records(RecordKind.TERM_USE, _TERM_USE)
        terms, micros = positions.get_indexer(uses["term"]), uses["micros"].copy()
        _require(terms.min() >= 0)
        counts = {span: counter.count(terms, micros) for span, counter in counters.items()}
        history = blocks.records_of(TERM_HISTORY, seq=uses["seq"], length=lengths[terms], **counts)
        yield partitioning.by_time(RecordKind.TERM_HISTORY, history)


def summarize_terms(history: Records, seq: NDArray[np.int64]) -> dict[str, NDArray[np.float64]]:
    """The term features of the searches `seq`, from their records in order. NaN for one with no terms."""
    starts = np.flatnonzero(np.diff(history["seq"], prepend=blocks.BEFORE_THE_LOG))
    rows, sizes = np.searchsorted(seq, history["seq"][starts]), np.diff(starts, append=len(history))
    features = {}
    for field, name in _FEATURE_NAMES.items():
        values = history[field].astype(np.float64)
        sums = np.add.reduceat(values, starts)
        least, most = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
        for statistic, found in {"min": least, "max": most, "sum": sums, "avg": sums / sizes}.items():
            column = features[f"{statistic}_{name}"] = np.full(len(seq), np.nan)
            column[rows] = found
    return features | {"sum_doc_tf": features["sum_posting_count"]}


def _distinct_terms(queries: pa.Array, stemmer: str | None) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The row and the hash of each term of each query, counting a repeated term once."""
    terms = Words.as_terms(queries)
    hashes = terms.map(lambda distinct: _hash_terms(stem_all(distinct, stemmer)))
    numbers, distinct_hashes = pd.factorize(hashes)
    pairs = pd.unique(terms.rows << 32 | numbers)
    return pairs >> 32, distinct_hashes[pairs & 0xFFFFFFFF]


def _hash_terms(terms: Sequence[str]) -> NDArray[np.int64]:
    return pd.util.hash_array(np.array(terms, object), categorize=False).view(np.int64)


def _require(is_known: bool) -> None:
    if not is_known:
        raise RuntimeError("The events hold a term that list_lengths lacks. Run the index stage again.")
