"""SDC with the practical oracle as its static part (Kucukyilmaz, Cambazoglu, Aykanat and
Baeza-Yates, 2017).

It shows how much a better static set could add to SDC. Keys that never return are not loaded, and
their room goes to the LRU part.
"""

from cachecast.sim.policy import Policy
from cachecast.sim.static import STATIC_SHARES, static_dynamic_hits
from cachecast.sim.trace import Hits, Trace
from cachecast.studies.result.policies.oracle_practical import known_by_future_frequency


def replay(trace: Trace, capacity: int, static_share: float = 0.5) -> Hits:
    return static_dynamic_hits(trace, trace.derive(known_by_future_frequency), capacity, static_share)


POLICY = Policy(
    "sdc_practical_oracle",
    "oracle",
    replay,
    STATIC_SHARES,
    description="is sdc that pins the set of oracle_practical",
)
