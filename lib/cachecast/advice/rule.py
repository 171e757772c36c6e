"""The price of memory, the verdict on a gain, and the rule for when a gain is worth taking.

The advice on an engine, on the best policy and on the live cache all go by this module. Each of them
measures a `Comparison` in its own way, and none has thresholds of its own. A gain is a share, such as of the
searches or of the backend's time, and more is better.
"""

from dataclasses import dataclass
from math import log2
from typing import Literal, NamedTuple

from cachecast.report.settings import Report

Verdict = Literal["better", "tie", "worse", "untested"]

MIN_GAIN = 0.005
"""A gain under half a point is not worth the work of a change."""
PRICE_PER_DOUBLING = Report().min_gain_per_doubling


class Interval(NamedTuple):
    low: float
    high: float


def memory_price(before: float, after: float, per_doubling: float = PRICE_PER_DOUBLING) -> float:
    """Return the gain that would pay for this growth of memory. It is negative if memory is freed."""
    return per_doubling * log2(after / before)


def is_clear(gain: float) -> bool:
    return gain >= MIN_GAIN


def margin_around(gain: float) -> Interval:
    """Return the interval to assume for a gain whose own spread was not measured."""
    return Interval(gain - MIN_GAIN, gain + MIN_GAIN)


@dataclass(frozen=True)
class Comparison:
    """What a candidate cache gains over a baseline, and what it costs."""

    gain: float
    """The gain in the test phase."""
    interval: Interval | None = None
    """The range of `gain` that chance allows, if that is known."""
    validation_gain: float | None = None
    """The gain on the validation phase. It is None if the baseline was not replayed there."""
    cost: float = 0.0
    """The gain that would pay for the change, such as its `memory_price`."""
    is_dominated: bool = False
    """Whether a simpler cache does as well as the candidate in no more memory."""

    @property
    def verdict(self) -> Verdict:
        if self.is_dominated:
            return "worse"
        if self.gain == 0:
            return "tie"
        if self.interval is None:
            return "untested"
        if self.interval.high < 0:
            return "worse"
        return "better" if self.interval.low > 0 and self._expected_gain >= 0 else "tie"

    @property
    def pays_its_cost(self) -> bool:
        return self._expected_gain > self.cost

    @property
    def is_worth_taking(self) -> bool:
        """A change must gain clearly on validation and pay its cost. The test phase can then only veto it.

        A change that frees memory may instead lose as much as that memory is worth.
        """
        if self.is_dominated:
            return False
        if self.cost < 0:
            return self.gain > self.cost
        is_confirmed = (self.interval or margin_around(self.gain)).low > 0
        return is_clear(self._expected_gain) and self.pays_its_cost and is_confirmed

    @property
    def _expected_gain(self) -> float:
        return self.gain if self.validation_gain is None else self.validation_gain
