"""Estimate the time that a run has left, from what its stages took in `benchmarks/scale.py`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

_SEARCHES = (200_000, 3_600_000, 36_000_000)
_SECONDS = {
    "trace": (0.2, 0.8, 10),
    "replay": (2, 12, 150),
    "engine": (3, 12, 60),
    "index": (4, 10, 60),
    "features": (8, 30, 250),
    "topics": (20, 60, 400),
    "replay_topics": (15, 50, 350),
    "train": (35, 90, 100),
    "score": (6, 40, 350),
    "learned": (12, 50, 400),
    "response_time": (4, 10, 60),
    "pairs": (5, 20, 150),
    "list_caches": (10, 50, 250),
    "memory_split": (10, 50, 250),
    "intersections": (5, 15, 100),
    "projection_caches": (20, 150, 600),
    "predict_arrivals": (10, 25, 120),
    "simulate_prefetch": (10, 40, 400),
    "report": (1, 2, 4),
}
"""At those sizes, on two cores, with the default settings."""
_TRUST_SECONDS = 20
"""Stages that have taken this long say as much of the pace as the table does."""


@dataclass
class Forecast:
    due: list[str] = field(default_factory=list)
    """The stages that are running or to come."""
    _taken: float = _TRUST_SECONDS
    _expected: float = _TRUST_SECONDS

    def finish(self, stage: str, seconds: float | None, searches: int) -> None:
        """Other machines and settings take another time. `seconds` is None if the stage did no work."""
        self.due = [name for name in self.due if name != stage]
        if seconds is not None and stage in _SECONDS:
            self._taken += seconds
            self._expected += _expected(_SECONDS[stage], searches)

    def seconds(self, stages: Iterable[str], searches: int) -> float:
        usual = sum(_expected(_SECONDS[name], searches) for name in stages if name in _SECONDS)
        return usual * self._taken / self._expected


def _expected(seconds: Sequence[float], searches: int) -> float:
    """Beyond the largest size, in proportion to it."""
    between = np.exp(np.interp(np.log(searches), np.log(_SEARCHES), np.log(seconds)))
    return float(between * max(1, searches / _SEARCHES[-1]))
