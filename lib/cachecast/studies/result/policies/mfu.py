"""MFU: a static set of the keys most often requested in history (Markatos, 2001).

The paper leaves ties open, and in a large cache most candidates tie at one or two requests. The
more recently requested key wins, since it is the likelier to return.
"""

from cachecast.sim.policy import Policy
from cachecast.sim.static import by_frequency, static_hits
from cachecast.sim.trace import Hits, Trace


def replay(trace: Trace, capacity: int) -> Hits:
    return static_hits(trace, trace.derive(by_frequency), capacity)


POLICY = Policy(
    "mfu",
    "static",
    replay,
    description="holds a fixed set, the most frequent queries of the past",
    ranking=by_frequency,
)
