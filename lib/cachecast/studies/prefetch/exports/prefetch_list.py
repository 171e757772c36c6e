"""Export what `off_freq` would prefetch at one moment. The online strategies would need a live cache."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa

from cachecast.errors import InputError
from cachecast.export import searches
from cachecast.export.finished_run import FinishedRun

_DAY = timedelta(days=1)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


def prefetch_list(run: FinishedRun, at: str | None) -> tuple[pa.Table, str]:
    """Return the keys searched for in the TTL after this time yesterday, the most frequent first."""
    times = searches.microseconds(run)
    first, last = (_EPOCH + int(time) * _MICROSECOND for time in times[[0, -1]])
    now = last if at is None else _parse_time(at, run.settings["logs"]["timezone"])
    start = now - _DAY
    end = start + min(timedelta(hours=run.settings["prefetch"]["ttl_hours"]), _DAY)
    window = slice(*times.searchsorted([(edge - _EPOCH) // _MICROSECOND for edge in (start, end)]))
    span = f"from {_format(start)} to {_format(end)} UTC"
    if window.start == window.stop:
        raise InputError(
            f"The list is made of the searches {span}, and there are none. The log runs from "
            f"{_format(first)} to {_format(last)}. Give --at a time one day after some of them."
        )

    ids, keys = searches.numbered_keys(run)
    seen, counts = np.unique(ids[window], return_counts=True)
    order = np.argsort(-counts, kind="stable")
    about = f"What off_freq would prefetch at {_format(now)} UTC: all that was searched for {span}."
    if start < first or end > last:
        about += " The log covers only part of that time."
    return searches.entries(run, keys[seen[order]], counts[order]), about


def _parse_time(text: str, zone: str) -> datetime:
    with suppress(ValueError):
        moment = datetime.fromisoformat(text)
        if 1900 < moment.year < 9000:
            return (moment if moment.tzinfo else moment.replace(tzinfo=ZoneInfo(zone))).astimezone(UTC)
    raise InputError(f"--at cannot be {text}. Give a time such as 2026-03-11T06:00.")


def _format(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M}"
