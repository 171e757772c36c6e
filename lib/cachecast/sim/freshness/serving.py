"""Replay any result policy under an engine's rule."""

from collections.abc import Callable
from functools import partial

from cachecast.sim.freshness import recency, restart
from cachecast.sim.freshness.expiry import unexpired
from cachecast.sim.freshness.rule import UNLIMITED, PeriodsOf, Rule, Served, Warming
from cachecast.sim.policy import Params, Policy
from cachecast.sim.trace import Hits, Trace
from cachecast.studies.result.policies import belady, belady_bypass, caffeine, infinite, lru, wtinylfu
from cachecast.studies.result.policies.registry import POLICIES

_RESTARTED: list[Callable[..., Hits]] = [
    belady.replay,
    belady_bypass.replay,
    *(policy.replay for policy in POLICIES if policy.kind == "dynamic"),
]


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
    periods = trace.derive(PeriodsOf(flush_every))
    if policy.replay is wtinylfu.replay:
        return caffeine.replay(trace, capacity, periods, warming)
    if policy.replay in (lru.replay, infinite.replay):
        room = capacity if policy.replay is lru.replay else UNLIMITED
        return Served(*recency.replay(trace, room, periods, warming)[:2])
    if policy.replay in _RESTARTED:
        alone = partial(policy.replay, capacity=capacity, **params)
        return restart.replay(alone, trace, capacity, periods, warming)

    # A static set, a model or an admission rule outlives a flush. So the policy keeps its keys, and
    # loses their results. What it holds is unknown here: a key counts as warmed only if it is among
    # the most recent of all keys, which puts it among the most recent of those held.
    held = policy.replay(trace, capacity, **params)
    computed = recency.replay(trace, capacity, periods, warming, evicts=False)
    warms_all = warming.percent == 100 and warming.entries >= capacity
    return Served(held if warms_all else held & computed.hits, computed.warming_queries)
