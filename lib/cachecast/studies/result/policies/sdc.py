"""SDC: MFU's static set in front of an LRU cache (Fagni, Perego, Silvestri and Orlando, 2006).

The static part answers the steadily popular queries, the dynamic part the bursts. The paper finds
the split by experiment; here it is tuned on validation.
"""

from cachecast.sim import STATIC_SHARES, Hits, Trace, by_frequency, declare, static_dynamic_hits
from cachecast.study import DECLARED


@declare(
    "sdc",
    "pins the most frequent queries of the past, and runs LRU in the rest",
    "static-dynamic",
    grid=STATIC_SHARES,
    ranking=by_frequency,
)
def replay(trace: Trace, capacity: int, static_share: float = 0.5) -> Hits:
    return static_dynamic_hits(trace, trace.derive(by_frequency), capacity, static_share)


SDC = DECLARED[__name__, "sdc"]
