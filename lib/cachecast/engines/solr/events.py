"""Put a core's commits, starts and warming between its searches, and tell which searches reach its caches."""

import numpy as np
from numpy.typing import NDArray

from cachecast.engines.solr.requests import DIRECT, MANY, NO_REQUEST, SHARD
from cachecast.engines.solr.searcher import COMMIT, EVENT, LISTENER, START, WARMING
from cachecast.sim.trace import Flags

Requests = NDArray[np.void]
_START_SECONDS, _RELOAD_SECONDS, _HANDOVER_SECONDS = 600, 1, 0.002


def reaches_the_caches(flags: NDArray[np.int64]) -> Flags:
    """Mark the requests that reach the caches. A core that gets shard requests only passes its other searches
    on."""
    is_own = flags & (SHARD | DIRECT) != 0
    is_other = ~is_own & (flags & (EVENT | NO_REQUEST) == 0)
    is_shard = 10 * np.count_nonzero(flags & SHARD) > np.count_nonzero(is_other)
    return is_own if is_shard else is_own | is_other


def with_starts(flags: NDArray[np.int64], seconds: NDArray[np.float64]) -> NDArray[np.int64]:
    """Tell a core's starts from its commits. A core that starts or is reloaded registers a searcher, or two
    at once. They warm nothing, and are no commits. Until then, a core that is being reloaded answers from its
    old caches."""
    flags, commits = flags.copy(), np.flatnonzero(flags & COMMIT)
    for start in np.flatnonzero(flags & START):
        later = commits[np.searchsorted(commits, start) :]
        if len(later) and seconds[later[0]] - seconds[start] <= _START_SECONDS:
            flags[start] = NO_REQUEST
            flags[later[seconds[later] - seconds[later[0]] < _RELOAD_SECONDS][:2]] = START
    return flags


def with_logged_commits(requests: Requests, flags: NDArray[np.int64]) -> Requests:
    """A listener's queries are logged before the searcher that they warm is registered."""
    commits = np.append(np.flatnonzero(flags & EVENT), len(flags))
    places = np.arange(len(flags))
    places = np.where(flags & LISTENER, commits[np.searchsorted(commits, places)] + 0.5, places)
    order = np.argsort(places, kind="stable")
    return _with_warming(requests[order[(reaches_the_caches(flags) | (flags & EVENT != 0))[order]]])


def with_flushes(requests: Requests, periods: NDArray[np.int64]) -> Requests:
    flushes = np.diff(periods, prepend=periods[:1])
    commits = requests[flushes > 0]
    commits["flags"], commits["depth"] = COMMIT, np.minimum(flushes[flushes > 0], MANY)
    return np.insert(requests, np.flatnonzero(flushes), commits)


def _with_warming(requests: Requests) -> Requests:
    """Mark when each commit's searcher started to warm. What the old one computes from then on is lost.

    One that had to wait for the searcher before it warms from a still older one, which has served its whole
    time. That is replayed as if warming took no time.
    """
    events, times = np.flatnonzero(requests["flags"] & EVENT), np.maximum.accumulate(requests["seconds"])
    starts = requests[events]
    starts["flags"], starts["seconds"] = WARMING, times[events] - starts["took"]
    places = np.searchsorted(times, starts["seconds"])
    has_waited = starts["seconds"] <= np.append(0, times[events])[:-1] + _HANDOVER_SECONDS
    is_slow = (requests["flags"][events] == COMMIT) & (starts["took"] > 0) & (places < events) & ~has_waited
    return np.insert(requests, places[is_slow], starts[is_slow])
