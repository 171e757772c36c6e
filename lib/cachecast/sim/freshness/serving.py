"""Replay any result policy under an engine's rule."""

from functools import partial

from cachecast.sim.freshness import recency
from cachecast.sim.freshness.expiry import unexpired
from cachecast.sim.freshness.rule import Rule, Served, Warming, periods_of
from cachecast.sim.policy import Params, Policy
from cachecast.sim.trace import Trace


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
    computed = recency.replay(trace, capacity, periods, warming, evicts=False)
    warms_all = warming.percent == 100 and warming.entries >= capacity
    return Served(held if warms_all else held & computed.hits, computed.warming_queries)
