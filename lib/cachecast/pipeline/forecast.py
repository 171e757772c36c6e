"""Estimate the time that a run has left, from what its stages took in the demo and in docs/figures.md."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

_SEARCHES = (100_000, 3_600_000, 36_000_000)
_SECONDS = {
    "trace": (0.1, 1, 20),
    "replay": (2.3, 24, 321),
    "engine": (1.9, 31, 178),
    "index": (4.1, 18, 109),
    "features": (4.6, 56, 441),
    "topics": (19.7, 156, 883),
    "replay_topics": (8.2, 74, 569),
    "train": (13.6, 106, 126),
    "score": (2.7, 47, 152),
    "learned": (4.3, 71, 745),
    "response_time": (1.2, 15, 147),
    "pairs": (1.9, 17, 242),
    "list_caches": (2.3, 82, 395),
    "memory_split": (2.5, 87, 393),
    "intersections": (3.0, 5, 57),
    "projection_caches": (2.3, 161, 913),
    "predict_arrivals": (2.5, 14, 77),
    "simulate_prefetch": (4.1, 49, 632),
    "report": (0.6, 1, 8),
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
