"""Replay a dynamic policy under flushes. Each flush restarts it, warmed with the most recent keys.

The keys are given to it oldest first. With no warming, this is exactly what an engine does.

The policy must admit every miss and evict nothing while it has room. In a period in which
LRU evicts nothing, such a policy has LRU's hits, so only the other periods are replayed.
"""

from collections.abc import Callable

import numpy as np

from cachecast.sim import lru
from cachecast.sim.backend_time import COST
from cachecast.sim.freshness.rule import Periods, Served, Warming
from cachecast.sim.occurrences import next_use
from cachecast.sim.trace import Hits, Keys, Trace
from cachecast_live.compiled import kernel


def restart(
    policy: Callable[[Trace], Hits], trace: Trace, capacity: int, periods: Periods, warming: Warming
) -> Served:
    hits, warming_queries, warmed_since, evicted = lru.replay(trace, capacity, periods, warming)
    following, new_ids = trace.derive(next_use), np.full(trace.key_count, -1, np.int32)
    for period in np.flatnonzero(evicted):
        since, first, end = warmed_since[period], periods.edges[period], periods.edges[period + 1]
        warmed = since + np.flatnonzero(following[since:first] >= first)
        requests = np.concatenate((warmed, np.arange(first, end)))
        keys, key_count = _renumber(trace.keys[requests], new_ids)
        costs = {COST: trace.columns[COST][requests]} if COST in trace.columns else {}
        when = trace.seq[requests], trace.seconds[requests]
        period_trace: Trace = Trace(keys, key_count, len(warmed), *when, costs)
        hits[first:end] = policy(period_trace)[len(warmed) :]
    return Served(hits, warming_queries)


@kernel
def _renumber(keys: Keys, new_ids: Keys) -> tuple[Keys, int]:
    """Number keys by first appearance. `new_ids` holds -1 for every key, before and after."""
    renumbered = np.empty(len(keys), np.int32)
    count = 0
    for now, key in enumerate(keys):
        if new_ids[key] < 0:
            new_ids[key] = count
            count += 1
        renumbered[now] = new_ids[key]
    for key in keys:
        new_ids[key] = -1
    return renumbered, count
