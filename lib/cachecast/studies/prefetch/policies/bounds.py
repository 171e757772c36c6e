"""The bounds of prefetching, which never prefetch themselves."""

import math

from cachecast.sim.policy import Policy
from cachecast.studies.prefetch.simulator.site import System

NO_TTL = Policy("no_ttl", "dynamic", lambda *_: None, description="never lets a result expire")
NO_PREFETCH = Policy("no_prefetch", "dynamic", lambda *_: None, description="refreshes nothing ahead")


def system_for(policy: Policy, system: System) -> System:
    return system._replace(ttl=math.inf) if policy.name == NO_TTL.name else system
