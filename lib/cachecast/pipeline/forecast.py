"""Estimate the time that a run has left, from the time that its stages usually take."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

_SEARCHES = (100_000, 3_600_000, 36_000_000)
_SECONDS = {
    "trace": (0.1, 1, 20),
    "replay": (3.0, 16, 280),
    "engine": (1.7, 12, 110),
    "index": (16.8, 26, 250),
    "features": (7.3, 47, 600),
    "topics": (24.4, 84, 710),
    "replay_topics": (14.0, 56, 740),
    "train": (41.4, 95, 160),
    "score": (4.1, 50, 250),
    "learned": (7.7, 73, 1300),
    "response_time": (4.3, 17, 240),
    "pairs": (3.2, 19, 380),
    "list_caches": (4.1, 50, 330),
    "memory_split": (5.2, 61, 400),
    "intersections": (4.8, 12, 210),
    "projection_caches": (7.7, 110, 770),
    "predict_arrivals": (13.7, 29, 200),
    "simulate_prefetch": (6.4, 32, 800),
    "report": (0.8, 1, 8),
}
"""Each stage's seconds at those sizes, on two cores with the default settings. The first column is the demo,
and the second is "Time and memory" in docs/figures.md. The third is an estimate of how the stage grows."""
_PRIOR_SECONDS = 20
"""The weight of the table. Once stages have run this long, their own pace counts as much as it does."""


@dataclass
class Forecast:
    due: list[str] = field(default_factory=list)
    """The stages that are running or to come."""
    _taken: float = _PRIOR_SECONDS
    _expected: float = _PRIOR_SECONDS

    def finish(self, stage: str, seconds: float | None, searches: int) -> None:
        """Learn this machine's pace from a finished stage. `seconds` is None if the stage did no work."""
        self.due = [name for name in self.due if name != stage]
        if seconds is not None and stage in _SECONDS:
            self._taken += seconds
            self._expected += _expected(_SECONDS[stage], searches)

    def seconds(self, stages: Iterable[str], searches: int) -> float:
        usual = sum(_expected(_SECONDS[name], searches) for name in stages if name in _SECONDS)
        return usual * self._taken / self._expected


def _expected(seconds: Sequence[float], searches: int) -> float:
    """Interpolate on logarithmic axes. Beyond the largest size, time is proportional to the searches."""
    between = np.exp(np.interp(np.log(searches), np.log(_SEARCHES), np.log(seconds)))
    return float(between * max(1, searches / _SEARCHES[-1]))
