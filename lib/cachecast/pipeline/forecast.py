"""Estimate the time that a run has left, from the time that its stages usually take."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

_SEARCHES = (100_000, 3_600_000, 36_000_000)
_SECONDS = {
    "trace": (0.1, 1, 20),
    "replay": (2.3, 21, 280),
    "engine": (1.9, 19, 110),
    "index": (4.1, 42, 250),
    "features": (4.6, 76, 600),
    "topics": (19.7, 126, 710),
    "replay_topics": (8.2, 96, 740),
    "train": (13.6, 131, 160),
    "score": (2.7, 77, 250),
    "learned": (4.3, 124, 1300),
    "response_time": (1.2, 25, 240),
    "pairs": (1.9, 27, 380),
    "list_caches": (2.3, 68, 330),
    "memory_split": (2.5, 88, 400),
    "intersections": (3.0, 18, 210),
    "projection_caches": (2.3, 135, 770),
    "predict_arrivals": (2.5, 37, 200),
    "simulate_prefetch": (4.1, 62, 800),
    "report": (0.6, 1, 8),
}
"""Each stage's seconds at those sizes, on two cores with the default settings. The middle column is "Time and
memory" in docs/figures.md. The others are rough, and show only how the stage grows with the log."""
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
