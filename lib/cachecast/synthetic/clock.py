"""Searches arrive at random, at a rate that follows the time of day."""

from datetime import UTC, datetime

import numpy as np

START = datetime(2026, 3, 2, tzinfo=UTC)
DAY_SECONDS = 86_400

# The relative volume at 00:00, 01:00 and so on, in UTC. It peaks from 11:00 to 16:00, as in Jonassen,
# Cambazoglu and Silvestri (2012). That the peak is five times the trough is this project's choice.
HOURLY_VOLUME = (
    *(44, 32, 24, 20, 20, 23, 33, 50, 70, 86, 95, 99),
    *(100, 100, 100, 100, 98, 92, 86, 83, 81, 77, 69, 57),
)

_MINUTE_EDGES = np.arange(0, DAY_SECONDS + 1, 60)
_VOLUME = np.interp((_MINUTE_EDGES[:-1] + 30) / 3600, np.arange(24), HOURLY_VOLUME, period=24)
_SHARE_OF_DAY = np.concatenate([[0], np.cumsum(_VOLUME)]) / _VOLUME.sum()


def arrival_seconds(random: np.random.Generator, rows: range, searches: int, days: int) -> np.ndarray:
    """Time a run of rows, in seconds from the start, as a Poisson process given its count."""
    waits = np.cumsum(random.standard_exponential(len(rows) + 1))
    progress = (rows.start + waits[:-1] / waits[-1] * len(rows)) / searches
    share, day = np.modf(progress * days)
    return day * DAY_SECONDS + np.interp(share, _SHARE_OF_DAY, _MINUTE_EDGES)


def searches_per_second(seconds: np.ndarray, searches: int, days: int) -> np.ndarray:
    minutes = seconds.astype(np.int64) // 60 % len(_VOLUME)
    return _VOLUME[minutes] * (searches / (days * DAY_SECONDS) / _VOLUME.mean())
