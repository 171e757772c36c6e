"""Turn a slice's rows into the trace of a list cache, and its counters into rates."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.config.replay import ResponseTime
from cachecast.execution.arrow import ragged
from cachecast.execution.hashing import xxhash64
from cachecast.sim import Configuration, Counts, Policy, Trace
from cachecast.sim.costs import read_ms, work_ms
from cachecast.storage.schema import Row
from cachecast.studies.lists.policies.trace import PAIR, History, ListTrace, tally
from cachecast.studies.lists.slices import Totals
from cachecast.studies.lists.tables import TERM_PAIRS
from cachecast.studies.lists.workload import Workload

MOST_KNOWN_LISTS = 5_000_000
"""The driver gathers these, and every task holds them."""


@dataclass(frozen=True)
class KnownLists:
    """The lists of history, in the order of their ids."""

    hashes: Counts
    lengths: Counts
    history: History


def read_known_lists(workload: Workload, phase: str, policies: Iterable[Policy]) -> KnownLists:
    if not any(policy.needs for policy in policies):
        return KnownLists(np.zeros(0, np.int64), np.zeros(0, np.int64), History())
    end = workload.context.phases.spans()[phase].start
    history = workload.searches.where(F.col("seq") < end).select(F.inline(F.arrays_zip("terms", "lengths")))
    uses = workload.context.runtime.cache(history.groupBy("terms", "lengths").count())
    least = _least_uses(uses, workload.context.notes if phase == "test" else [])
    lists = workload.context.runtime.to_arrow(uses.where(F.col("count") >= least))
    lists = lists.sort_by([("count", "descending"), ("terms", "ascending")])
    hashes, lengths, counts = (lists[name].to_numpy() for name in ("terms", "lengths", "count"))

    # However long the log, the least support share and the least confidence bound the number of pairs.
    rows, ids = workload.context.tables.arrow(TERM_PAIRS, phase=phase), pd.Index(hashes)
    pairs = np.zeros(len(rows), PAIR)
    for name in PAIR.names or ():
        is_term = name in ("term", "associate")
        pairs[name] = ids.get_indexer(xxhash64(rows[name])) if is_term else rows[name].to_numpy()
    return KnownLists(
        hashes, lengths, History(end, counts, pairs[(pairs["term"] >= 0) & (pairs["associate"] >= 0)])
    )


def _least_uses(uses: DataFrame, notes: list[str]) -> int:
    """The count that no more than `MOST_KNOWN_LISTS` reach."""
    levels = uses.groupBy("count").agg(F.count("*")).collect()
    counts, lists = np.array(sorted(levels, reverse=True), np.int64).reshape(-1, 2).T
    is_left_out = np.cumsum(lists) > MOST_KNOWN_LISTS
    if not is_left_out.any():
        return 0
    least, share = int(counts[is_left_out][0]) + 1, (counts @ (lists * is_left_out)) / (counts @ lists)
    notes.append(
        f"List caches that learn from history know only the lists that it asks for {least:,} times or more. "
        f"The others had {share:.2%} of its requests, which is about the most that this can cost in hits."
    )
    return least


def number_terms(rows: pa.Table, known: Counts, known_lengths: Counts) -> tuple[Counts, np.ndarray, Counts]:
    """Where each search starts, the id of each of its terms, and each id's length. `known` come first."""
    starts, hashes = ragged(rows["terms"])
    ids, distinct = pd.factorize(np.concatenate([known, hashes]))
    lengths = np.zeros(len(distinct), np.int64)
    lengths[ids] = np.concatenate([known_lengths, ragged(rows["lengths"])[1]])
    return starts, ids[len(known) :].astype(np.int32), lengths


def list_trace(rows: pa.Table, first_measured: int, known: KnownLists, costs: ResponseTime) -> ListTrace:
    starts, requests, lengths = number_terms(rows, known.hashes, known.lengths)
    sizes = lengths * costs.posting_bytes
    return Trace(
        requests,
        len(sizes),
        first_measured,
        starts=starts,
        sizes=sizes,
        costs=read_ms(sizes, costs),
        extra=known.history,
    )


def replay(trace: ListTrace, setup: Configuration) -> Totals:
    return tally(trace, setup.policy.replay(trace, setup.capacity, **setup.params))


def node_ms(totals: Totals, costs: ResponseTime) -> float:
    """The time for all the queries that reached the list cache."""
    return totals["disk_ms"] + work_ms(totals["queries"], totals["bytes"] / costs.posting_bytes, costs)


def rates(totals: Totals) -> dict[str, float | None]:
    return {
        "requests": int(totals["requests"]),
        "hits": int(totals["hits"]),
        "term_hit_rate": ratio(totals["hits"], totals["requests"]),
        "byte_hit_rate": ratio(totals["bytes"] - totals["bytes_read"], totals["bytes"]),
        "query_hit_rate": ratio(totals["query_hits"], totals["list_queries"]),
        "bytes_read": int(totals["bytes_read"]),
        "bytes_fetched_ahead": int(totals["bytes_ahead"]),
    }


def ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None


def describe(setup: Configuration) -> Row:
    return {"policy": setup.policy.name, "capacity_bytes": setup.capacity, "params": setup.params_json}
