"""Where and how often keys occur. Call the functions of a trace through `Trace.derive`."""

import numpy as np
from numpy.typing import NDArray

from cachecast.sim.trace import Keys, Trace
from cachecast_live.compiled import kernel

NEVER = np.iinfo(np.int32).max


def history_counts(trace: Trace) -> NDArray[np.int64]:
    """Return, per key, its number of requests in history."""
    return np.bincount(trace.keys[: trace.history_end], minlength=trace.key_count)


def history_latest(trace: Trace) -> NDArray[np.int32]:
    """Return, per key, the index of its last request in history, or -1."""
    latest = np.full(trace.key_count, -1, np.int32)
    np.maximum.at(latest, trace.keys[: trace.history_end], np.arange(trace.history_end, dtype=np.int32))
    return latest


def next_use(trace: Trace) -> NDArray[np.int32]:
    """Return, per request, the index of its key's next request, or NEVER. Only oracles may use it."""
    return next_use_of(trace.keys, trace.key_count)


@kernel
def next_use_of(keys: Keys, key_count: int) -> NDArray[np.int32]:
    following = np.empty(len(keys), np.int32)
    upcoming = np.full(key_count, NEVER, np.int32)
    for now in range(len(keys) - 1, -1, -1):
        following[now] = upcoming[keys[now]]
        upcoming[keys[now]] = now
    return following


def previous_use(trace: Trace) -> NDArray[np.int32]:
    """Return, per request, the index of the previous request for its key, or -1."""
    return _previous_use_of(trace.keys, trace.key_count)


@kernel
def _previous_use_of(keys: Keys, key_count: int) -> NDArray[np.int32]:
    previous = np.empty(len(keys), np.int32)
    latest = np.full(key_count, -1, np.int32)
    for now, key in enumerate(keys):
        previous[now] = latest[key]
        latest[key] = now
    return previous
