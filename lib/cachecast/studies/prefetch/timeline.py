"""Map the paper's five days onto a log.

Its days 1 to 3 are the warm-up, day 4 is `prefetch.stabilise_hours` of unmeasured prefetching, and day 5 is
the test phase. The log's other phases play no part. No model and no backend size depends on the test phase.
"""

from dataclasses import dataclass
from datetime import UTC, datetime

from cachecast.context import Context, Skip
from cachecast.studies.prefetch.settings import Prefetch
from cachecast.studies.prefetch.simulator.site import DAY, HOUR, Span

_MAX_PERIODS = 200_000


@dataclass(frozen=True)
class Timeline:
    """All times are in seconds since 1970."""

    first: float
    activation: float
    """The warm-up ends, and prefetching starts."""
    test: float
    end: float

    def hour_start(self, number: int) -> datetime:
        """Return the start of the measured hour with this number."""
        return datetime.fromtimestamp((self.test // HOUR + number) * HOUR, UTC)

    @property
    def span(self) -> Span:
        first_hour = self.test // HOUR * HOUR
        return Span(*(time - self.activation for time in (self.test, self.end, first_hour)))


def timeline_of(context: Context) -> Timeline:
    log = context.summary("ingest")
    times = log["first"], context.summary("trace")["test_start"], log["last"]
    first, test, last = (datetime.fromisoformat(time).timestamp() for time in times)
    # These times are cut to whole seconds, so the log ends with the last microsecond of `last`.
    return plan_timeline(first, test, last + 0.999_999_5, context.settings[Prefetch])


def plan_timeline(first: float, test: float, end: float, settings: Prefetch) -> Timeline:
    activation = test - round(settings.stabilise_hours * HOUR)
    warm_up = DAY + settings.ttl_hours * HOUR
    if activation - first < warm_up:
        raise Skip(
            f"The prefetching study was skipped: the log spans too few days. It has "
            f"{(test - first) / HOUR:,.1f} hours before the test phase and needs "
            f"{(warm_up + test - activation) / HOUR:,.1f}: a day and one TTL ({settings.ttl_hours:g} h) to "
            f"warm up, then {settings.stabilise_hours:g} h to stabilise. "
            "Give a longer log (the paper's has five days), or lower split.test_fraction, "
            "prefetch.ttl_hours or prefetch.stabilise_hours."
        )
    if (end - activation) / (60 * settings.period_minutes) > _MAX_PERIODS:
        raise Skip(
            f"The prefetching study was skipped: the test phase spans {(end - test) / DAY:,.0f} days, over "
            f"{_MAX_PERIODS:,} selection periods. Look for a stray date in the log, or raise "
            "prefetch.period_minutes."
        )
    return Timeline(first, activation, test, end)
