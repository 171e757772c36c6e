"""The upper and lower bounds on what prefetching can gain. Neither of them prefetches."""

import math

from cachecast.sim import Policy, declare
from cachecast.studies.prefetch.simulator.simulation import Simulation
from cachecast.studies.prefetch.simulator.site import PrefetchRules, System


@declare("no_ttl", "never lets a result expire", "dynamic")
@declare("no_prefetch", "lets results expire, and refreshes none ahead", "dynamic")
def never(simulation: Simulation, rules: PrefetchRules) -> None:
    return None


def expires(policy: Policy) -> bool:
    return policy.name != "no_ttl"


def system_for(policy: Policy, system: System) -> System:
    return system if expires(policy) else system._replace(ttl=math.inf)
