"""A job that loads entries into a cache at each midnight of the measured part."""

from datetime import datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from cachecast.config.settings import Settings
from cachecast.ingest.settings import Logs
from cachecast.sim.policy import Params, Policy
from cachecast.sim.trace import Counts, Floats, Hits, Keys, Trace


class Nights(NamedTuple):
    """The midnights within the measured part. The first day has none, since the cache starts it loaded."""

    requests: Counts
    """The first request of each new day."""
    seconds: Floats


class Loads(NamedTuple):
    """The entries that the job computed, in order. Each is a warming query."""

    keys: Keys
    seconds: Floats


NO_NIGHTS = Nights(np.empty(0, np.int64), np.empty(0))
NO_LOADS = Loads(np.empty(0, np.int32), np.empty(0))
Reloaded = tuple[Hits, Loads]


def timezone_param(settings: Settings) -> dict[str, str]:
    """Return the parameter that tells a policy the log's time zone. UTC, the default, needs none."""
    return {} if settings[Logs].timezone == "UTC" else {"timezone": settings[Logs].timezone}


def nights_of(trace: Trace, timezone: str) -> Nights:
    zone, request, requests, midnights = ZoneInfo(timezone), trace.history_end, [], []
    while request < len(trace.keys):
        today = datetime.combine(datetime.fromtimestamp(trace.seconds[request] // 1, zone), time(), zone)
        requests.append(request)
        midnights.append(today.timestamp())
        request = max(request + 1, int(np.searchsorted(trace.seconds, (today + timedelta(1)).timestamp())))
    return Nights(np.array(requests[1:], np.int64), np.array(midnights[1:], np.float64))


def loads_of(loaded: list[tuple[int, int]], nights: Nights) -> Loads:
    """Convert a kernel's list of loads, each of which is a key and the number of its night."""
    keys, numbers = np.array(loaded, np.int64).reshape(-1, 2).T
    return Loads(keys.astype(np.int32), nights.seconds[numbers])


def replay_with_loads(policy: Policy, trace: Trace, capacity: int, params: Params) -> Reloaded:
    """Replay any result policy, whether or not it has a nightly job."""
    if policy.reloading:
        return policy.reloading(trace, capacity, **params)
    return policy.replay(trace, capacity, **params), NO_LOADS
