"""The prefetching strategies. The cache has no size limit, so each is `replay(simulation, rules)`. It returns
the `Selector` that drives the simulation, or None if it never prefetches."""

from cachecast.study import PolicyRegistry

POLICIES = PolicyRegistry(
    __name__,
    "bounds.no_ttl",
    "bounds.no_prefetch",
    "age_temp",
    "offline.off_freq",
    "offline.off_vol",
    "offline.off_time",
    "online.on_age",
    "online.on_agedg",
    "online.on_load",
    "on_hazard",
    "online.oracle_age",
    "online.oracle_agedg",
    "online.oracle_load",
)
