"""SDC with the practical oracle as its static part (Kucukyilmaz, Cambazoglu, Aykanat and
Baeza-Yates, 2017).

It shows how much a better static set could add to SDC. Keys that never return are not loaded, and
their room goes to the LRU part.
"""

from cachecast.caches.result.oracle_practical import known_by_future_frequency
from cachecast.caches.result.policy import Policy
from cachecast.caches.result.static import STATIC_SHARES, static_dynamic_hits
from cachecast.caches.result.trace import Hits, Trace


def replay(trace: Trace, capacity: int, static_share: float = 0.5) -> Hits:
    return static_dynamic_hits(trace, trace.derive(known_by_future_frequency), capacity, static_share)


POLICY = Policy("sdc_practical_oracle", "oracle", replay, STATIC_SHARES)
