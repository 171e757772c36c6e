"""SDC with Belady's oracle as its dynamic part (Kucukyilmaz, Cambazoglu, Aykanat and Baeza-Yates, 2017).

It shows how much a better eviction policy could add to SDC.
"""

import numpy as np
from numpy.typing import NDArray

from cachecast.caches.result.belady import belady_hits
from cachecast.caches.result.mfu import by_frequency
from cachecast.caches.result.occurrences import next_use_of
from cachecast.caches.result.policy import Policy
from cachecast.caches.result.static import STATIC_SHARES, static_dynamic_hits
from cachecast.caches.result.trace import Hits, Trace


def replay(trace: Trace, capacity: int, static_share: float = 0.5) -> Hits:
    return static_dynamic_hits(trace, trace.derive(by_frequency), capacity, static_share, _dynamic_belady)


def _dynamic_belady(trace: Trace, requests: NDArray[np.intp], capacity: int) -> Hits:
    return belady_hits(next_use_of(trace.keys[requests], trace.key_count), capacity, False)


POLICY = Policy("sdc_belady", "oracle", replay, STATIC_SHARES)
