"""SDC with the practical oracle as its static part (Kucukyilmaz, Cambazoglu, Aykanat and
Baeza-Yates, 2017).

It shows how much a better static set could add to SDC, so it keeps the split that SDC is tuned to. Its
own best split depends on how long the future is, and validation is shorter than the test phase. Keys that
never return are not loaded, and their room goes to the LRU part.
"""

from cachecast.sim import STATIC_SHARES, Hits, Trace, declare, static_dynamic_hits
from cachecast.studies.result.policies.oracle_practical import known_by_future_frequency
from cachecast.studies.result.policies.sdc import SDC


@declare(
    "sdc_practical_oracle",
    "is sdc that pins the set of oracle_practical",
    "oracle",
    grid=STATIC_SHARES,
    tuned_as=SDC,
)
def replay(trace: Trace, capacity: int, static_share: float = 0.5) -> Hits:
    return static_dynamic_hits(trace, trace.derive(known_by_future_frequency), capacity, static_share)
