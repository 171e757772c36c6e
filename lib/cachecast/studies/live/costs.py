"""What hazard_cost knows of the time that each key takes, and that each term adds to a new key's."""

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
from cachecast.studies.live.features import ids_of, list_lengths
from cachecast.studies.live.past import Past, Stock
from cachecast_live.keys import TextTable


class _Prices(NamedTuple):
    """The cost of a miss in milliseconds, for known keys and for the parts of a new one."""

    of_ids: Floats
    of_terms: dict[str, float]
    of_other_term: float
    of_page: float


def add_costs(past: Past, stock: Stock, records: NDArray[np.void]) -> Floats:
    """Add the costs to the bundle's contents, and return the mean milliseconds of each id."""
    queries = past.run.shared(QUERY_TERMS).to_table(columns=["query", "terms"])
    lists = queries["terms"].take(pc.index_in(past.queries, value_set=queries["query"])).combine_chunks()
    terms = lists.flatten().dictionary_encode()
    places = pc.list_parent_indices(lists).to_numpy(), terms.indices.to_numpy()
    holds = csr_array((np.ones(len(terms)), places), (len(lists), len(terms.dictionary)))

    has_latency = past.shipped.row["time_source"] != "modelled"
    prices = (_logged if has_latency else _modelled)(past, terms.dictionary.to_pylist(), holds)
    records["mean_ms"], records["misses"] = prices.of_ids[ids_of(past, records)], records["searches"]
    stock.contents |= TextTable.contents("term_ms", prices.of_terms)
    stock.manifest |= {"has_latency": has_latency, "page_ms": prices.of_page}
    stock.manifest["absent"]["term_ms"] = prices.of_other_term
    return prices.of_ids


def _logged(past: Past, terms: list[str], holds: csr_array) -> _Prices:
    """Estimate the terms' costs by a ridge regression of the keys' logged times on their terms."""
    means = np.empty(len(past.latest))
    for trace, _, ids in past.shards({"latency_ms": past.column(EVENTS, "latency_ms")}):
        costs = costs_of_misses(trace, trace.columns["latency_ms"])
        means[ids] = np.bincount(trace.keys, costs) / history_counts(trace)
    least = float(np.quantile(means, 0.05))
    added = lsqr(holds, means - least, damp=0.5)[0]
    keys = holds.sum(axis=0)
    rare = float(np.median(added[keys == keys.min()])) if terms else 0.0
    return _Prices(means, dict(zip(terms, added, strict=True)), rare, least)


def _modelled(past: Past, terms: list[str], holds: csr_array) -> _Prices:
    constants = ResponseTime(**past.run.settings["response_time"])
    lengths, absent = list_lengths(past)
    *times, absent_ms = lists_from_disk_ms(np.array([*lengths.values(), absent]), constants)
    of_terms = dict(zip(lengths, times, strict=True))
    means = page_ms(constants) + holds @ np.array([of_terms[term] for term in terms])
    return _Prices(means, of_terms, absent_ms, page_ms(constants))
