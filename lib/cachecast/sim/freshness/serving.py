"""Replay any result policy under an engine's rule.

A TTL counts from when a result was computed. An expired entry keeps its place until it is evicted or
requested, which is a miss. So a TTL changes no policy's choices, and applies exactly to all of them.
"""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from cachecast.compiled import kernel
from cachecast.sim import lru
from cachecast.sim.freshness.rule import Rule, Served, Warming, microseconds, periods_of
from cachecast.sim.policy import Params, Policy
from cachecast.sim.trace import Hits, Keys, Trace

_LONG_AGO = -(2**62)


def serve(policy: Policy, trace: Trace, capacity: int, params: Params, rule: Rule) -> Served:
    if rule.flush_every is None:
        served = Served(policy.replay(trace, capacity, **params))
    else:
        served = _flushed(policy, trace, capacity, params, rule.flush_every, rule.warming)
    if rule.ttl is None:
        return served
    return Served(unexpired(trace, served.hits, rule.ttl, rule.flush_every), served.warming_queries)


def _flushed(
    policy: Policy, trace: Trace, capacity: int, params: Params, flush_every: float, warming: Warming
) -> Served:
    periods = trace.derive(periods_of, flush_every)
    if policy.flush:
        return policy.flush(
            partial(policy.replay, capacity=capacity, **params), trace, capacity, periods, warming
        )
    # A static set, a model or an admission rule outlives a flush. So the policy keeps its keys, and
    # loses their results. What it holds is unknown here: a key counts as warmed only if it is among
    # the most recent of all keys, which puts it among the most recent of those held.
    held = policy.replay(trace, capacity, **params)
    computed = lru.replay(trace, capacity, periods, warming, evicts=False)
    warms_all = warming.percent == 100 and warming.entries >= capacity
    return Served(held if warms_all else held & computed.hits, computed.warming_queries)


def unexpired(trace: Trace, held: Hits, ttl: float, flush_every: float | None) -> Hits:
    """Of the requests that found their entry, those whose result is younger than the TTL."""
    times = microseconds(trace.seconds)
    return _unexpired(
        trace.keys, trace.key_count, times, held, round(ttl * 1e6), round((flush_every or 0) * 1e6)
    )


@kernel
def _unexpired(
    keys: Keys, key_count: int, times: NDArray[np.int64], held: Hits, ttl: int, flush_every: int
) -> Hits:
    hits = np.zeros(len(keys), np.bool_)
    computed = np.full(key_count, _LONG_AGO, np.int64)
    for now, key in enumerate(keys):
        # An entry that outlived the last flush was warmed by it.
        flushed = times[now] - times[now] % flush_every if flush_every else _LONG_AGO
        hits[now] = held[now] and times[now] - max(computed[key], flushed) < ttl
        if not hits[now]:
            computed[key] = times[now]
    return hits
