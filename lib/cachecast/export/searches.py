"""Read a run's searches as arrays. Text is read only for the keys that are exported."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import acero

from cachecast.export.finished_run import FinishedRun
from cachecast.ingest.tables import EVENTS
from cachecast.sim import Keys, Trace, history_counts
from cachecast.storage.query import STREAMING
from cachecast.storage.schema import TableSpec


def column(run: FinishedRun, table: TableSpec, name: str, kind: type | None = None) -> NDArray[Any]:
    """Return a value for each search, in log order. For a column with nulls, give a `kind` that has NaN."""
    dataset = run.shared_table(table)
    kind = kind or pa.array([], dataset.schema.field(name).type).to_numpy().dtype
    values = np.empty(run.row["searches"], kind)
    for batch in dataset.to_batches(columns=["seq", name], **STREAMING):
        values[batch["seq"].to_numpy()] = batch[name].to_numpy(zero_copy_only=False)
    return values


def rows_at(run: FinishedRun, table: TableSpec, names: Sequence[str], positions: NDArray[Any]) -> pa.Table:
    """Return the rows of these searches, in the order given."""
    wanted = np.zeros(run.row["searches"], np.bool_)
    wanted[positions] = True
    scanner = run.shared_table(table).scanner(columns=["seq", *names], **STREAMING)
    batches = (batch.filter(wanted[batch["seq"].to_numpy()]) for batch in scanner.to_batches())
    rows = pa.Table.from_batches(batches, scanner.projected_schema)
    return rows.take(pc.index_in(pa.array(positions, pa.int64()), value_set=rows["seq"]))


def distinct(run: FinishedRun, name: str) -> list[Any]:
    """Return the distinct values of a column of `events`."""
    batches = run.shared_table(EVENTS).to_batches(columns=[name], **STREAMING)
    return list({value: None for batch in batches for value in batch[name].unique().to_pylist()})


def microseconds(run: FinishedRun) -> NDArray[np.int64]:
    return column(run, EVENTS, "ts").astype("datetime64[us]", copy=False).view(np.int64)


def numbered_keys(run: FinishedRun) -> tuple[Keys, NDArray[np.int64]]:
    """Return each search's id, from 0 in order of first appearance, and the cache key of each id."""
    # Without the hint, pandas sizes its table for as many keys as searches.
    ids, keys = pd.factorize(column(run, EVENTS, "key"), size_hint=1024)
    return ids.astype(np.int32), keys


def entries(run: FinishedRun, keys: NDArray[np.int64], searches: NDArray[Any]) -> pa.Table:
    """Return what to send to the engine for each of these cache keys, in their order."""
    found = most_common_spellings(run, "key", pa.array(keys), ["query", "page", "key_fields"])
    return pa.table(
        {
            "query": found["typed_query"],
            "page": found["page"].fill_null(1),
            "key_fields": found["key_fields"],
            "normalized_query": found["query"],
            "searches": searches,
        }
    )


def most_common_spellings(run: FinishedRun, by: str, values: pa.Array, also: Sequence[str] = ()) -> pa.Table:
    """Return a row for each of `values`, with its most frequent `typed_query`. The earliest wins a tie."""
    wanted, names = pc.field(by).isin(values), [by, "typed_query", "seq", *also]
    scan = acero.ScanNodeOptions(run.shared_table(EVENTS), columns=names, **STREAMING)
    aggregates = [([], "hash_count_all", None, "times"), ("seq", "hash_min", None, "first")]
    # A missing page and page 1 share a key, so the page must not split a spelling's count.
    aggregates += [(name, "hash_one", None, name) for name in also]
    steps = [
        acero.Declaration("scan", scan),
        acero.Declaration("filter", acero.FilterNodeOptions(wanted)),
        acero.Declaration("aggregate", acero.AggregateNodeOptions(aggregates, [by, "typed_query"])),
    ]
    spellings = acero.Declaration.from_sequence(steps).to_table()
    ranked = spellings.sort_by([("times", "descending"), ("first", "ascending")])
    return ranked.take(pc.index_in(values, value_set=ranked[by]))


def ranked_entries(
    run: FinishedRun, rank: Callable[[Trace], Keys], size: int, history_end: int, **known: Any
) -> pa.Table:
    """Return the top entries of a ranking of history, as one unsharded cache would hold them, whatever
    `replay.partitions` was. `known` has the fields of the trace that the ranking reads besides the keys."""
    ids, keys = numbered_keys(run)
    trace: Trace = Trace(ids, len(keys), history_end, **known)
    best = rank(trace)[:size]
    return entries(run, keys[best], trace.derive(history_counts)[best])
