"""The days that a daily run studies."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo

from cachecast_tasks.compat import AirflowFailException

_DAY = timedelta(days=1)


@dataclass(frozen=True)
class Window:
    last: date
    days: int

    @classmethod
    def ending(cls, last: date, days: str) -> "Window":
        if not (days.isdecimal() and 1 <= int(days) <= 3660):
            raise AirflowFailException(
                f"The Airflow variable cachecast_window_days cannot be {days!r}. Give 1 to 3660."
            )
        return cls(last, int(days))

    @property
    def settings(self) -> list[str]:
        end = self.last + _DAY
        return [f"logs.since={end - self.days * _DAY}", f"logs.until={end}"]

    def paths(self, pattern: str) -> list[str]:
        """Return the paths, oldest first. Days share one if the pattern is by month or names one table."""
        days = (self.last - back * _DAY for back in reversed(range(self.days)))
        return list(dict.fromkeys(day.strftime(pattern) for day in days))


def day_of_run(logical_date: datetime | None, now: datetime, zone: tzinfo) -> date:
    """A run by hand has no date, or the present one. It takes the last day that is over."""
    yesterday = now.astimezone(zone).date() - _DAY
    return min(logical_date.astimezone(zone).date(), yesterday) if logical_date else yesterday
