"""Belady's oracle with bypass: a miss is refused if its own next request is the furthest away.

It is the optimum among all caches that start empty, those with an admission rule included. A static
set is loaded ahead of time, so it can still do better.
"""

from cachecast.sim.freshness.restart import restart
from cachecast.sim.occurrences import next_use
from cachecast.sim.policy import Policy
from cachecast.sim.trace import Hits, Trace
from cachecast.studies.result.policies.belady import belady_hits


def replay(trace: Trace, capacity: int) -> Hits:
    return belady_hits(trace.derive(next_use), capacity, True)


POLICY = Policy(
    "belady_bypass",
    "oracle",
    replay,
    description="is belady, but may refuse a new entry",
    flush=restart,
    needs_history=False,
)
