"""MFU: a static set of the keys most often requested in history (Markatos, 2001).

The paper leaves ties open, and in a large cache most candidates tie at one or two requests. The
more recently requested key wins, since it is the likelier to return.
"""

from cachecast.sim.occurrences import history_counts
from cachecast.sim.policy import Policy
from cachecast.sim.static import rank_history, static_hits
from cachecast.sim.trace import Hits, Keys, Trace


def replay(trace: Trace, capacity: int) -> Hits:
    return static_hits(trace, trace.derive(by_frequency), capacity)


def by_frequency(trace: Trace) -> Keys:
    return rank_history(trace, trace.derive(history_counts))


POLICY = Policy("mfu", "static", replay)
