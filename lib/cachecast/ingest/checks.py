"""Runs the data checks, which find what would make a log's hit rates misleading."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Counts = NDArray[np.int64]

_DOMINANT_SHARE = 0.05
_OVERWHELMING_SHARE = 0.25
_DOMINANT_LEAD = 4  # Under a power law, the first has only about twice the searches of the second.
_MIN_SEARCHES = 30  # Fewer searches than this prove nothing, and their query is not shown.
_STRAY_HOURS = 90 * 24
_STRAY_SHARE = 0.05
_MISSING_SEARCHES = 50
_WEEK = 7 * 24


@dataclass(frozen=True)
class Profile:
    """Holds the counts that the checks need."""

    searches: int
    duplicates: int
    at_midnight: int
    top_queries: Sequence[tuple[str, int]]
    top_users: Sequence[int]
    by_hour: Mapping[int, int]
    """It counts the searches in each hour since 1970 that has any."""


class Finding(NamedTuple):
    check: str
    searches: int
    """The finding concerns this many searches."""
    message: str


def check(profile: Profile) -> list[Finding]:
    return [*_duplicates(profile), *_dominance(profile), *_timeline(profile)]


def _duplicates(profile: Profile) -> Iterator[Finding]:
    if count := profile.duplicates:
        message = (
            f"{count:,} searches ({count / profile.searches:.2%}) are exact duplicates of another, and count "
            "as hits. If they were logged twice, set logs.drop.duplicates=true."
        )
        yield Finding("duplicates", count, message)


def _dominates(counts: Sequence[int], searches: int) -> bool:
    first, second, *_ = [*counts, 0, 0]
    stands_out = first >= max(_DOMINANT_SHARE * searches, _DOMINANT_LEAD * second)
    return first >= _MIN_SEARCHES and (stands_out or first >= _OVERWHELMING_SHARE * searches)


def _dominance(profile: Profile) -> Iterator[Finding]:
    if _dominates([count for _, count in profile.top_queries], profile.searches):
        query, count = profile.top_queries[0]
        message = (
            f'One query, "{query[:60]}", is {count / profile.searches:.1%} of the searches. If it is a '
            "placeholder or a health check, it inflates every hit rate: drop it with logs.drop.queries."
        )
        yield Finding("dominant_query", count, message)
    if _dominates(profile.top_users, profile.searches):
        count = profile.top_users[0]
        message = (
            f"One user made {count / profile.searches:.1%} of the searches. If that is a bot and not a "
            "proxy, drop it with logs.drop.user_searches_per_hour."
        )
        yield Finding("dominant_user", count, message)


def _timeline(profile: Profile) -> Iterator[Finding]:
    hours, counts = np.array(sorted(profile.by_hour.items())).T
    is_stray = _strays(hours, counts)
    if count := int(counts[is_stray].sum()):
        message = (
            f"{count:,} searches have stray times, such as {_time(hours[is_stray][0])}, months from the "
            "rest. Leave them out with logs.since and logs.until."
        )
        yield Finding("stray_times", count, message)
    if profile.at_midnight == profile.searches:
        message = (
            "The log has dates but no times, so a day's searches are replayed in the order of their rows. "
            "If it is a report of totals or is sorted by query, its hit rates mean nothing."
        )
        yield Finding("dates_only", profile.searches, message)
    elif gaps := _gaps(hours[~is_stray], counts[~is_stray]):
        longest = max(gaps, key=len)
        message = (
            f"The log has gaps in hours that are usually busy: {len(gaps):,} in all, the longest "
            f"{len(longest):,} h from {_time(longest.start)}. A file may be missing."
        )
        yield Finding("gaps", 0, message)


def _strays(hours: Counts, counts: Counts) -> NDArray[np.bool_]:
    """Marks the hours in periods that lie months from the busiest one, and are small or in 1970."""
    stretch = np.cumsum(np.diff(hours, prepend=hours[0]) > _STRAY_HOURS)
    sizes = np.bincount(stretch, counts)
    is_odd = (sizes[stretch] < _STRAY_SHARE * counts.sum()) | (hours < 365 * 24)
    return is_odd & (stretch != sizes.argmax())


def _gaps(hours: Counts, counts: Counts) -> list[range]:
    """Finds the runs of empty hours that are busy on other days or, in a long log, in other weeks."""
    timeline = np.zeros(hours[-1] - hours[0] + 1)
    timeline[hours - hours[0]] = counts
    period = _WEEK if len(timeline) >= 3 * _WEEK else 24
    usual = np.full(period, np.median(counts))
    if len(timeline) >= 2 * period:
        usual = np.array([np.quantile(timeline[hour::period], 0.75) for hour in range(period)])
    silences = [range(before + 1, after) for before, after in pairwise(hours) if after - before > 1]
    return [gap for gap in silences if usual[(np.array(gap) - hours[0]) % period].sum() >= _MISSING_SEARCHES]


def _time(hour: int) -> str:
    return f"{datetime.fromtimestamp(int(hour) * 3600, UTC):%Y-%m-%d %H:%M} UTC"
