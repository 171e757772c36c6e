"""SDC: MFU's static set in front of an LRU cache (Fagni, Perego, Silvestri and Orlando, 2006).

The static part answers the steadily popular queries, the dynamic part the bursts. The paper finds
the split by experiment; here it is tuned on validation.
"""

from cachecast.sim.policy import Policy
from cachecast.sim.static import STATIC_SHARES, by_frequency, static_dynamic_hits
from cachecast.sim.trace import Hits, Trace


def replay(trace: Trace, capacity: int, static_share: float = 0.5) -> Hits:
    return static_dynamic_hits(trace, trace.derive(by_frequency), capacity, static_share)


POLICY = Policy(
    "sdc",
    "static-dynamic",
    replay,
    STATIC_SHARES,
    description="pins the most frequent queries of the past, and runs LRU in the rest",
    ranking=by_frequency,
)
