"""MFU: a static set of the keys most often requested in history (Markatos, 2001).

The paper leaves ties open, and in a large cache most candidates tie at one or two requests. The
more recently requested key wins, since it is the likelier to return.
"""

from cachecast.sim import Hits, Trace, by_frequency, declare, static_hits


@declare("mfu", "holds a fixed set, the most frequent queries of the past", "static", ranking=by_frequency)
def replay(trace: Trace, capacity: int) -> Hits:
    return static_hits(trace, trace.derive(by_frequency), capacity)
