"""How Caffeine divides its room between a window and a main part, and moves that border."""

import numpy as np

from cachecast_live.compiled import helper

WINDOW, PROBATION, PROTECTED = -1, -2, -3
MAIN_SHARE = 0.99
PROTECTED_SHARE = 0.8
SAMPLE_PER_ENTRY = 10
WARM = 6
"""A candidate that is this popular, and loses, is admitted once in 128 times."""
STRIDE_SHARE = 0.0625
STRIDE_DECAY = 0.98
RESTART_CHANGE = 0.05


@helper
def climb(stride: float, rate_change: float, capacity: int) -> tuple[int, float]:
    """Return the room to add to the window now, and the next stride."""
    if rate_change < 0:
        stride = -stride
    if abs(rate_change) >= RESTART_CHANGE:
        return int(stride), np.copysign(STRIDE_SHARE * capacity, stride)
    return int(stride), stride * STRIDE_DECAY
