"""What the engine stage varies: the TTL, the flushes and their warming, and the normal form."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np

from cachecast.config.engine import Engine
from cachecast.config.group import in_seconds
from cachecast.config.settings import Settings
from cachecast.sim import Policy, Trace
from cachecast.sim.freshness.rule import Rule, periods_of
from cachecast.sim.freshness.serving import serve
from cachecast.sim.keys import dense_ids
from cachecast.studies.result.shared import RESULT_POLICIES
from cachecast_live.forms import Form

FORMS: tuple[Form, ...] = get_args(Form)
"""The normal forms of a query. The trace has a column of keys for each."""

_TTLS = ("1d", "6h", "1h", "10m", "1m", "10s")
_FLUSHES = ("1d", "1h", "10m", "1m", "15s", "1s")
_WARMED_SHARE = 0.1
"""This share of the capacity is warmed, as a count. A percentage would dwindle to nothing between quick
commits."""
_MAX_WARMING_PER_SEARCH = 10


@dataclass(frozen=True)
class Point:
    varied: str
    policy: Policy
    capacity: int
    engine: Engine
    form: Form | None = None
    """The form of the query to key on. None keeps the keys of `events`."""


def points(
    capacities: Sequence[int], engine: Engine, searches: int, log_seconds: float, test_seconds: float
) -> Iterator[Point]:
    policies = RESULT_POLICIES.load(Settings())
    for capacity in capacities:
        for policy in (policies["lru"], policies["wtinylfu"]):
            yield Point("nothing", policy, capacity, engine)
            yield from (Point("normalize", policy, capacity, engine, form) for form in FORMS)
            for varied, other in _rules(capacity, test_seconds):
                # W-TinyLFU's replay runs each warming query, where LRU's only counts them.
                work = Rule.of(other).most_warming_queries(capacity, searches, log_seconds)
                if policy.name == "lru" or work <= _MAX_WARMING_PER_SEARCH * searches:
                    yield Point(varied, policy, capacity, other)


def _rules(capacity: int, test_seconds: float) -> Iterator[tuple[str, Engine]]:
    """Yield the TTLs and flushes to try. One longer than the test phase would seem to cost less than it
    does."""
    yield from ((varied, Engine()) for varied in ("ttl", "flush_every"))
    yield from (("ttl", Engine(ttl=ttl)) for ttl in _TTLS if in_seconds(ttl) <= test_seconds)
    warmed: tuple[int | str, ...] = (0, max(1, int(capacity * _WARMED_SHARE)), "100%")
    for interval in _FLUSHES:
        if in_seconds(interval) <= test_seconds:
            yield from (("flush_every", Engine(flush_every=interval, autowarm=each)) for each in warmed)


def measure(trace: Trace, point: Point, one_in: int = 1) -> dict[str, Any]:
    """Replay a point on a trace that holds one in so many of the log's queries, in a cache to scale."""
    rule = Rule.of(point.engine)
    rule = replace(rule, warming=rule.warming._replace(entries=round(rule.warming.entries / one_in)))
    keyed = trace if point.form is None else trace.derive(_in_form, point.form)
    if rule.flush_every and not all(rule.warming):
        keyed = keyed.derive(_since_flush, rule.flush_every)
    # A TTL changes no choice, so most points of a policy and size rest on one replay.
    policy = replace(point.policy, replay=lambda trace, capacity: trace.derive(point.policy.replay, capacity))
    served = serve(policy, keyed, round(point.capacity / one_in), {}, rule)
    return {
        "requests": len(trace.keys) - trace.history_end,
        "hits": int(np.count_nonzero(served.hits[keyed.history_end :])),
        "warming_queries": int(served.warming_queries),
    }


def _since_flush(trace: Trace, flush_every: float) -> Trace:
    """Return the trace from the last flush of history on. Without warming, a flush erases all before it.

    The keys keep their ids, which W-TinyLFU's sketch hashes.
    """
    edges = trace.derive(periods_of, flush_every).edges
    first = int(edges[edges <= trace.history_end].max())
    keys, history_end = trace.keys[first:], trace.history_end - first
    return Trace(keys, trace.key_count, history_end, trace.seq[first:], trace.seconds[first:])


def _in_form(trace: Trace, form: Form) -> Trace:
    """Return the trace keyed by another form of its queries."""
    keys, key_count = dense_ids(trace.columns[form])
    if np.array_equal(keys, trace.keys):
        return trace
    return Trace(keys, key_count, trace.history_end, trace.seq, trace.seconds)
