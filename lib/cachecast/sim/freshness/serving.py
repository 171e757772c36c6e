"""Replay any result policy under an engine's rule.

A TTL counts from when a result was computed. An expired entry keeps its place until it is evicted or
requested, which is a miss. So a TTL changes no policy's choices, and applies exactly to all of them.
"""

from functools import partial

import numpy as np

from cachecast.sim import lru
from cachecast.sim.freshness.rule import Rule, Served, Warming, microseconds, periods_of
from cachecast.sim.nightly import NO_LOADS, Loads, replay_with_loads
from cachecast.sim.policy import Params, Policy
from cachecast.sim.trace import Counts, Hits, Keys, Trace
from cachecast_live.compiled import kernel

_LONG_AGO = -(2**62)


def serve(policy: Policy, trace: Trace, capacity: int, params: Params, rule: Rule) -> Served:
    loads, warming_queries = NO_LOADS, 0
    if rule.flush_every and policy.flush:
        replay = partial(policy.replay, capacity=capacity, **params)
        periods = trace.derive(periods_of, rule.flush_every)
        hits, warming_queries, _ = policy.flush(replay, trace, capacity, periods, rule.warming)
    else:
        hits, loads = replay_with_loads(policy, trace, capacity, params)
        if rule.flush_every:
            hits, warming_queries = _flush_results(
                trace, capacity, hits, loads, rule.flush_every, rule.warming
            )
    if rule.ttl is not None:
        hits = unexpired(trace, hits, rule.ttl, rule.flush_every, loads)
    return Served(hits, warming_queries + len(loads.keys), loads.keys)


def _flush_results(
    trace: Trace, capacity: int, held: Hits, loads: Loads, flush_every: float, warming: Warming
) -> tuple[Hits, int]:
    """Apply flushes to a policy that keeps its keys and loses only their results.

    A static set, a model or an admission rule outlives a flush. The policy's contents are unknown here, so a
    key counts as warmed only if it is among the most recent of all keys, or if the warming covers the whole
    cache. This understates an engine that spends its warming on the static set.
    """

    computed = lru.replay(trace, capacity, trace.derive(periods_of, flush_every), warming, evicts=False)
    if warming.percent == 100 and warming.entries >= capacity:
        return held, computed.warming_queries
    has_result = computed.hits
    if len(loads.keys):
        times = trace.derive(_times)
        has_result |= _last_loaded(trace, times, loads) >= _last_flush(times, flush_every)
    return held & has_result, computed.warming_queries


def unexpired(
    trace: Trace, held: Hits, ttl: float, flush_every: float | None, loads: Loads = NO_LOADS
) -> Hits:
    """Return which requests found their entry, as `held` says, with a result younger than the TTL."""
    times = trace.derive(_times)
    # An entry that outlived the last flush was warmed by it.
    renewed = _last_flush(times, flush_every) if flush_every else np.full(len(times), _LONG_AGO)
    if len(loads.keys):
        renewed = np.maximum(renewed, _last_loaded(trace, times, loads))
    return _unexpired(trace.keys, trace.key_count, times, held, renewed, round(ttl * 1e6))


@kernel
def _unexpired(keys: Keys, key_count: int, times: Counts, held: Hits, renewed: Counts, ttl: int) -> Hits:
    hits = np.zeros(len(keys), np.bool_)
    computed = np.full(key_count, _LONG_AGO, np.int64)
    for now, key in enumerate(keys):
        hits[now] = held[now] and times[now] - max(computed[key], renewed[now]) < ttl
        if not hits[now]:
            computed[key] = times[now]
    return hits


def _times(trace: Trace) -> Counts:
    return microseconds(trace.seconds)


def _last_flush(times: Counts, flush_every: float) -> Counts:
    return times - times % round(flush_every * 1e6)


def _last_loaded(trace: Trace, times: Counts, loads: Loads) -> Counts:
    """Return, for each request, when the nightly job last computed its key."""
    return _last_load_times(trace.keys, trace.key_count, times, loads.keys, microseconds(loads.seconds))


@kernel
def _last_load_times(keys: Keys, key_count: int, times: Counts, loaded: Keys, load_times: Counts) -> Counts:
    latest, found, done = np.full(key_count, _LONG_AGO, np.int64), np.empty(len(keys), np.int64), 0
    for now, key in enumerate(keys):
        while done < len(loaded) and load_times[done] <= times[now]:
            latest[loaded[done]] = load_times[done]
            done += 1
        found[now] = latest[key]
    return found
