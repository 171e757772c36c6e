"""QDEV: a static set of the keys whose popularity is steadiest (Ozcan, Altingovde and Ulusoy, 2008).

History is cut into frames of equal duration, and keys are ranked by the standard deviation of their
requests per frame. The raw deviation is lowest for keys seen once, so it is divided by the mean.
That ratio orders keys as the sum of squared counts over the squared total does, which is what is
computed. Ties fall back on MFU's order. The number of frames is left open, and is tuned.
"""

import numpy as np
from numpy.typing import NDArray

from cachecast.errors import InputError
from cachecast.sim import Hits, Keys, Trace, by_frequency, declare, history_counts, kernel, static_hits

GRID = tuple({"frames": frames} for frames in (16, 4, 64, 256, 1024, 4096))


def by_steadiness(trace: Trace, frames: int) -> Keys:
    seen = trace.derive(by_frequency)
    if len(seen) == 0:
        return seen
    history = slice(trace.history_end)
    squares = _squared_counts(trace.keys[history], trace.seconds[history], trace.key_count, frames)
    unsteadiness = squares[seen] / trace.derive(history_counts)[seen] ** 2
    return seen[np.argsort(unsteadiness, kind="stable")]


@declare(
    "qdev", "holds a fixed set, the steadiest queries of the past", "static", grid=GRID, ranking=by_steadiness
)
def replay(trace: Trace, capacity: int, frames: int = 16) -> Hits:
    if frames < 1:
        raise InputError(f"qdev's frames is {frames}; use 1 or more.")
    return static_hits(trace, trace.derive(by_steadiness, frames), capacity)


@kernel
def _squared_counts(
    keys: Keys, seconds: NDArray[np.float64], key_count: int, frames: int
) -> NDArray[np.int64]:
    """Return, per key, the sum over frames of the square of its requests in the frame."""
    squares = np.zeros(key_count, np.int64)
    latest_frame = np.zeros(key_count, np.int32)
    in_frame = np.zeros(key_count, np.int32)
    duration = seconds[-1] - seconds[0] or 1.0
    for now, key in enumerate(keys):
        frame = min(int((seconds[now] - seconds[0]) * frames / duration), frames - 1)
        if frame != latest_frame[key]:
            latest_frame[key] = frame
            in_frame[key] = 0
        squares[key] += 2 * in_frame[key] + 1
        in_frame[key] += 1
    return squares
