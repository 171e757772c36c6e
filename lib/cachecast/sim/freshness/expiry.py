"""A TTL, counted from when a result was computed.

An expired entry keeps its place until it is evicted or requested. That request is a miss, and computes
the result again in place. So a TTL changes no policy's choices, and applies exactly to all of them.
"""

import numpy as np
from numpy.typing import NDArray

from cachecast.compiled import kernel
from cachecast.sim.freshness.rule import microseconds
from cachecast.sim.trace import Hits, Keys, Trace

_LONG_AGO = -(2**62)


def unexpired(trace: Trace, held: Hits, ttl: float, flush_every: float | None) -> Hits:
    """Of the requests that found their entry, those whose result is younger than the TTL."""
    times = microseconds(trace.seconds)
    return _unexpired(
        trace.keys, trace.key_count, times, held, round(ttl * 1e6), round((flush_every or 0) * 1e6)
    )


@kernel
def _unexpired(
    keys: Keys, key_count: int, times: NDArray[np.int64], held: Hits, ttl: int, flush_every: int
) -> Hits:
    hits = np.zeros(len(keys), np.bool_)
    computed = np.full(key_count, _LONG_AGO, np.int64)
    for now, key in enumerate(keys):
        # An entry that outlived the last flush was warmed by it.
        flushed = times[now] - times[now] % flush_every if flush_every else _LONG_AGO
        hits[now] = held[now] and times[now] - max(computed[key], flushed) < ttl
        if not hits[now]:
            computed[key] = times[now]
    return hits
