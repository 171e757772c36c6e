"""SDC with Belady's oracle as its dynamic part (Kucukyilmaz, Cambazoglu, Aykanat and Baeza-Yates, 2017).

It shows how much a better eviction policy could add to SDC, so it keeps the split that SDC is tuned to.
Tuned by itself it would pin nothing, and be Belady's oracle again.
"""

import numpy as np
from numpy.typing import NDArray

from cachecast.sim import STATIC_SHARES, Hits, Trace, by_frequency, declare, static_dynamic_hits
from cachecast.sim.occurrences import next_use_of
from cachecast.studies.result.policies.belady import belady_hits
from cachecast.studies.result.policies.sdc import SDC


@declare("sdc_belady", "is sdc with belady in place of LRU", "oracle", grid=STATIC_SHARES, tuned_as=SDC)
def replay(trace: Trace, capacity: int, static_share: float = 0.5) -> Hits:
    return static_dynamic_hits(trace, trace.derive(by_frequency), capacity, static_share, _dynamic_belady)


def _dynamic_belady(trace: Trace, requests: NDArray[np.intp], capacity: int) -> Hits:
    return belady_hits(next_use_of(trace.keys[requests], trace.key_count), capacity, False)
