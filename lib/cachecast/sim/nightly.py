"""A job that loads entries into a cache at each midnight of the measured part."""

from datetime import datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from cachecast.config.settings import Settings
from cachecast.ingest.settings import Logs
from cachecast.sim.trace import Counts, Floats, Hits, Keys, Trace


class Nights(NamedTuple):
    """The midnights that a measured request follows. The cache is loaded for the first day as it starts."""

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


def local_time(settings: Settings) -> dict[str, str]:
    """The parameter that gives a policy the log's midnights."""
    return {} if settings[Logs].timezone == "UTC" else {"timezone": settings[Logs].timezone}


def nights_of(trace: Trace, timezone: str) -> Nights:
    zone, request, requests, midnights = ZoneInfo(timezone), trace.history_end, [], []
    while request < len(trace.keys):
        today = datetime.combine(datetime.fromtimestamp(trace.seconds[request] // 1, zone), time(), zone)
        requests.append(request)
        midnights.append(today.timestamp())
        request = max(request + 1, int(np.searchsorted(trace.seconds, (today + timedelta(1)).timestamp())))
    return Nights(np.array(requests[1:], np.int64), np.array(midnights[1:], np.float64))


def loads_of(noted: list[tuple[int, int]], nights: Nights) -> Loads:
    """From the key, and the number of the night, that a kernel noted for each."""
    keys, numbers = np.array(noted, np.int64).reshape(-1, 2).T
    return Loads(keys.astype(np.int32), nights.seconds[numbers])
