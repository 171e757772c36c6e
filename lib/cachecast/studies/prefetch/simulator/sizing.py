"""Size a backend for a site, and find the load that each TTL puts on it (Figures 2 to 4).

Results are computed instantly here, so nothing depends on a queue.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachecast.sim import Floats, Keys, kernel
from cachecast.studies.prefetch.simulator.measures import by_hour
from cachecast.studies.prefetch.simulator.site import DAY, Site, System, first_searches

_PEAK_SHARE_OF_HISTORY = 0.25
_PEAK_DAYS = (1, 7)


def peak_work(site: Site, history_seconds: float, window: float) -> float:
    """Return the most work per second that a cache with no TTL sends to the backend, over any one `window`.

    The peak is sought in the last quarter of the time before the measured period, taken as one day at least
    and seven at most. Before that the cache was still filling.
    """
    days = np.clip(_PEAK_SHARE_OF_HISTORY * history_seconds / DAY, *_PEAK_DAYS)
    arrivals = site.seconds[first_searches(site.keys[: site.history_end])]
    work = site.costs[: len(arrivals)].astype(np.float64)
    first = np.searchsorted(arrivals, site.extra.start - days * DAY)
    if first == len(arrivals):  # No new query came, so size for a single one.
        return float(work.mean() if len(work) else site.costs[0]) / window
    arrivals, done = arrivals[first:], np.concatenate([[0.0], np.cumsum(work[first:])])
    return float((done[np.searchsorted(arrivals, arrivals + window)] - done[:-1]).max()) / window


class Traffic(NamedTuple):
    """The measured searches that reach the backend under one TTL."""

    seconds: Floats
    work: NDArray[np.float32]
    is_expired: NDArray[np.bool_]
    """This is false for the first search for a key."""


def backend_traffic(site: Site, ttl: float) -> Traffic:
    misses = _misses(site.keys, site.seconds, site.key_count, ttl)
    is_expired = misses.copy()
    is_expired[first_searches(site.keys)] = False
    misses[: site.history_end] = False
    return Traffic(site.seconds[misses], site.costs[site.keys[misses]], is_expired[misses])


def load_by_hour(site: Site, traffic: Traffic, system: System, window: float) -> dict[str, NDArray[Any]]:
    """Return additive counters. Overflow is the work that arrives in a `window` beyond its capacity."""
    span, service = site.extra, traffic.work.astype(np.float64) / system.nodes
    windows, positions = np.unique((traffic.seconds - span.start) // window, return_inverse=True)
    overflow = np.maximum(np.bincount(positions, service, len(windows)) - system.processors * window, 0)
    return {
        "requests": by_hour(span, site.seconds[site.history_end :]),
        "misses": by_hour(span, traffic.seconds),
        "expired": by_hour(span, traffic.seconds[traffic.is_expired]),
        "service_seconds": by_hour(span, traffic.seconds, service),
        "overflow_seconds": by_hour(span, span.start + windows * window, overflow),
        "capacity_seconds": system.processors * span.seconds_by_hour(),
    }


@kernel
def _misses(keys: Keys, seconds: Floats, key_count: int, ttl: float) -> NDArray[np.bool_]:
    computed = np.full(key_count, -math.inf)
    misses = np.zeros(len(keys), np.bool_)
    for search, key in enumerate(keys):
        if computed[key] == -math.inf or seconds[search] - computed[key] > ttl:
            misses[search], computed[key] = True, seconds[search]
    return misses
