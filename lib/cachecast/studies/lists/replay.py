"""Turn a slice's rows into the trace of a list cache, and replay a policy on it."""

from collections.abc import Callable, Iterable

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

_NO_LISTS = np.zeros(0, np.int64)
MAX_KNOWN_LISTS = 5_000_000
"""The lists of history are capped, because the driver collects them and every task holds them."""


def trace_builder(
    workload: Workload, phase: str, policies: Iterable[Policy]
) -> Callable[[pa.Table, int], ListTrace]:
    """Return a function for tasks, which builds a trace from a slice's rows and its first measured row."""
    known = _NO_LISTS, _NO_LISTS, History()
    if any(policy.needs for policy in policies):
        known = _read_history(workload, phase)
    broadcast, costs = workload.context.spark.sparkContext.broadcast(known), workload.costs

    def build(rows: pa.Table, first_measured: int) -> ListTrace:
        hashes, known_lengths, history = broadcast.value
        starts, keys, lengths = number_terms(rows, hashes, known_lengths)
        sizes = lengths * costs.posting_bytes
        reads = read_ms(sizes, costs)
        return Trace(keys, len(sizes), first_measured, starts=starts, sizes=sizes, costs=reads, extra=history)

    return build


def _read_history(workload: Workload, phase: str) -> tuple[Counts, Counts, History]:
    """Return the hashes and lengths of the lists used before a phase, in the order of their ids, and the
    `History` that refers to those ids."""
    context = workload.context
    end = context.phases.spans()[phase].start
    history = workload.searches.where(F.col("seq") < end).select(F.inline(F.arrays_zip("terms", "lengths")))
    uses = context.runtime.cache(history.groupBy("terms", "lengths").count())
    min_uses = _min_uses(uses, context.notes if phase == "test" else [])
    lists = context.runtime.to_arrow(uses.where(F.col("count") >= min_uses))
    lists = lists.sort_by([("count", "descending"), ("terms", "ascending")])
    hashes, lengths, counts = (lists[name].to_numpy() for name in ("terms", "lengths", "count"))

    # However long the log, the least support share and the least confidence bound the number of pairs.
    rows, ids = context.tables.arrow(TERM_PAIRS, phase=phase), pd.Index(hashes)
    pairs = np.zeros(len(rows), PAIR)
    for name in PAIR.names or ():
        is_term = name in ("term", "associate")
        pairs[name] = ids.get_indexer(xxhash64(rows[name])) if is_term else rows[name].to_numpy()
    return hashes, lengths, History(end, counts, pairs[(pairs["term"] >= 0) & (pairs["associate"] >= 0)])


def _min_uses(uses: DataFrame, notes: list[str]) -> int:
    """Return the lowest count of uses that no more than `MAX_KNOWN_LISTS` lists reach."""
    levels = uses.groupBy("count").agg(F.count("*")).collect()
    counts, lists = np.array(sorted(levels, reverse=True), np.int64).reshape(-1, 2).T
    is_left_out = np.cumsum(lists) > MAX_KNOWN_LISTS
    if not is_left_out.any():
        return 0
    least = int(counts[is_left_out][0]) + 1
    share = (counts * lists)[is_left_out].sum() / (counts @ lists)
    notes.append(
        f"List caches that learn from history know only the lists that it asks for {least:,} times or more. "
        f"The others had {share:.2%} of its requests, which is about the most that this can cost in hits."
    )
    return least


def number_terms(
    rows: pa.Table, known: Counts = _NO_LISTS, known_lengths: Counts = _NO_LISTS
) -> tuple[Counts, np.ndarray, Counts]:
    """Return where each search starts, the id of each of its terms, and each id's list length. The `known`
    hashes take the first ids."""
    starts, hashes = ragged(rows["terms"])
    ids, distinct = pd.factorize(np.concatenate([known, hashes]))
    lengths = np.zeros(len(distinct), np.int64)
    lengths[ids] = np.concatenate([known_lengths, ragged(rows["lengths"])[1]])
    return starts, ids[len(known) :].astype(np.int32), lengths


def replay(trace: ListTrace, config: Configuration) -> Totals:
    return tally(trace, config.policy.replay(trace, config.capacity, **config.params))


def node_ms(totals: Totals, costs: ResponseTime) -> float:
    """Return the total time of all the queries that reached the list cache."""
    return totals["disk_ms"] + work_ms(totals["queries"], totals["bytes"] / costs.posting_bytes, costs)


def describe(config: Configuration) -> Row:
    return {"policy": config.policy.name, "capacity_bytes": config.capacity, "params": config.params_json}
