"""How the chosen caches' hit rates move through the test phase."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

import numpy as np

from cachecast.report.advice.evidence import Hourly
from cachecast.report.model import Chart, Series
from cachecast.sim import Cache

_READABLE_HOURS = 7 * 24


def hourly_charts(hourly: Hourly, caches: Sequence[Cache]) -> Iterator[Chart]:
    """A long test phase is shown by hour of the day, with its timeline behind the toggle."""
    shown = {f"{cache.name}, {cache.capacity:,}": cache for cache in caches if cache in hourly.hits}
    is_long = len(hourly.seconds) > _READABLE_HOURS
    if is_long:
        series = [_daily(name, hourly, cache) for name, cache in shown.items()]
        caption = "The chosen caches and today's, with all days of the test phase taken together."
        title = "Hit rate by hour of the day"
        yield Chart(title, "Hour of the day (UTC)", "Hit rate", series, percent=True, caption=caption)
    if len(hourly.seconds) > 1:
        series = [_timeline(name, hourly, cache) for name, cache in shown.items()]
        caption = "The chosen caches and today's. An hour with few searches swings widely."
        yield Chart(
            "Hit rate by hour",
            "Hour (UTC)",
            "Hit rate",
            series,
            percent=True,
            caption=caption,
            folded=is_long,
        )


def _daily(name: str, hourly: Hourly, cache: Cache) -> Series:
    hours, places = np.unique(hourly.seconds // 3600 % 24, return_inverse=True)
    rates = np.bincount(places, hourly.hits[cache]) / np.bincount(places, hourly.requests)
    return Series(name, hours.tolist(), rates.tolist())


def _timeline(name: str, hourly: Hourly, cache: Cache) -> Series:
    """The line breaks where there is no search."""
    rates = dict(zip(hourly.seconds.tolist(), (hourly.hits[cache] / hourly.requests).tolist(), strict=True))
    hours = sorted({*rates, *(hour + 3600 for hour in rates)})[:-1]
    return Series(name, [datetime.fromtimestamp(hour, UTC) for hour in hours], list(map(rates.get, hours)))
