"""Estimate for hazard_cost the backend time of each key, and the time that each term adds to a new key's."""

from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.linalg import lsqr

from cachecast.config.replay import ResponseTime
from cachecast.index.tables import QUERY_TERMS
from cachecast.ingest.tables import EVENTS
from cachecast.sim import Floats, history_counts
from cachecast.sim.backend_time import costs_of_misses
from cachecast.sim.costs import lists_from_disk_ms, page_ms
from cachecast.studies.live.features import list_lengths
from cachecast.studies.live.source_log import BundleParts, SourceLog
from cachecast_live.keys import TextTable


class _Costs(NamedTuple):
    """The cost of a miss in milliseconds, for known keys and for the parts of a new one."""

    key_ms: Floats
    term_ms: dict[str, float]
    other_term_ms: float
    page_ms: float


def add_costs(log: SourceLog, parts: BundleParts, records: NDArray[np.void]) -> Floats:
    """Add the costs to the bundle's contents, and return the mean milliseconds of each id."""
    queries = log.run.shared_table(QUERY_TERMS).to_table(columns=["query", "terms"])
    lists = queries["terms"].take(pc.index_in(log.queries, value_set=queries["query"])).combine_chunks()
    terms = lists.flatten().dictionary_encode()
    cells = pc.list_parent_indices(lists).to_numpy(), terms.indices.to_numpy()
    incidence = csr_array((np.ones(len(terms)), cells), (len(lists), len(terms.dictionary)))

    has_latency = log.chosen.row["time_source"] != "modelled"
    estimate = _from_latencies if has_latency else _from_list_lengths
    costs = estimate(log, terms.dictionary.to_pylist(), incidence)
    records["mean_ms"] = costs.key_ms[log.ids[records["last_seq"]]]
    records["misses"] = records["searches"]
    parts.contents |= TextTable.contents("term_ms", costs.term_ms)
    parts.manifest |= {"has_latency": has_latency, "page_ms": costs.page_ms}
    parts.manifest["absent"]["term_ms"] = costs.other_term_ms
    return costs.key_ms


def _from_latencies(log: SourceLog, terms: list[str], incidence: csr_array) -> _Costs:
    """Estimate the terms' costs by a ridge regression of the keys' logged times on their terms."""
    means = np.empty(len(log.latest))
    for trace, _, ids in log.shards({"latency_ms": log.column(EVENTS, "latency_ms")}):
        costs = costs_of_misses(trace, trace.columns["latency_ms"])
        means[ids] = np.bincount(trace.keys, costs) / history_counts(trace)
    least = float(np.quantile(means, 0.05))
    added = lsqr(incidence, means - least, damp=0.5)[0]
    keys = incidence.sum(axis=0)
    rare = float(np.median(added[keys == keys.min()])) if terms else 0.0
    return _Costs(means, dict(zip(terms, added, strict=True)), rare, least)


def _from_list_lengths(log: SourceLog, terms: list[str], incidence: csr_array) -> _Costs:
    constants = ResponseTime(**log.run.settings["response_time"])
    lengths, absent = list_lengths(log)
    *times, absent_ms = lists_from_disk_ms(np.array([*lengths.values(), absent]), constants)
    term_ms = dict(zip(lengths, times, strict=True))
    means = page_ms(constants) + incidence @ np.array([term_ms[term] for term in terms])
    return _Costs(means, term_ms, absent_ms, page_ms(constants))
