"""The building blocks of every replay. Most policies need only the names that are imported here."""

from cachecast.sim.freshness.restart import restart
from cachecast.sim.occurrences import NEVER, history_counts, history_latest, next_use, previous_use
from cachecast.sim.policy import Cache, Configuration, Params, Policy, configurations, cross, declare, grid
from cachecast.sim.static import STATIC_SHARES, by_frequency, by_recency, static_dynamic_hits, static_hits
from cachecast.sim.trace import Counts, Flags, Floats, Hits, Keys, Trace, starts_of
from cachecast_live.compiled import helper, kernel, step
