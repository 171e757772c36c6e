"""Confidence intervals for a rate of the test phase, from how it varies between hours."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from cachecast.advice.rule import Interval

Amounts = NDArray[Any]

MIN_HOURS = 6
_CONFIDENCE = 0.95
_RESAMPLES = 1_000
_SEED = 0
_BLOCKS = 8
_LONGEST_BLOCK_HOURS = 24


def interval(counts: Amounts, requests: Amounts) -> Interval | None:
    """Return a 95% interval of `counts.sum() / requests.sum()`, or None if the hours are too few.

    `counts` are a cache's hourly hits, or the difference of two caches' hits. This is the circular block
    bootstrap of Politis and Romano (1992). Its percentiles are too close together when blocks are few, so its
    standard error is widened by Student's t.
    """
    # This is Kish's effective sample size, in which a quiet hour counts for little.
    busy_hours = requests.sum() ** 2 / np.square(requests, dtype=float).sum()
    if busy_hours < MIN_HOURS:
        return None
    hours = len(requests)
    length = int(np.clip(hours // _BLOCKS, 1, _LONGEST_BLOCK_HOURS))
    drawn = hours // length
    starts = np.random.default_rng(_SEED).integers(hours, size=(_RESAMPLES, drawn))
    resampled = [_block_sums(series, length)[starts].sum(axis=1) for series in (counts, requests)]
    blocks = min(hours / length, busy_hours)
    variance = np.var(resampled[0] / resampled[1]) * drawn * length / hours * blocks / (blocks - 1)
    margin = stdtrit(blocks - 1, (1 + _CONFIDENCE) / 2) * np.sqrt(variance)
    rate = counts.sum() / requests.sum()
    return Interval(float(rate - margin), float(rate + margin))


def _block_sums(series: Amounts, length: int) -> Amounts:
    """Return the sum of the block that starts at each hour. The last blocks wrap around."""
    running = np.cumsum(np.concatenate([[0], series, series[: length - 1]]))
    return running[length:] - running[:-length]
