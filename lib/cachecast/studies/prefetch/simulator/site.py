"""The inputs of a simulation: the traffic of one site, and the system that serves it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachecast.sim import Floats, Keys, Trace

HOUR = 3_600.0
DAY = 86_400.0


class Span(NamedTuple):
    """The measured period."""

    start: float
    end: float
    first_hour: float
    """The start of the clock hour that holds `start`."""

    @property
    def hours(self) -> int:
        return int((self.end - self.first_hour) // HOUR) + 1

    def seconds_by_hour(self) -> Floats:
        return np.diff(np.clip(self.first_hour + HOUR * np.arange(self.hours + 1), self.start, self.end))


Site = Trace[Span]
"""A key's cost is the seconds that a backend of one node takes to compute its results."""
GAP = "gap_seconds"
"""This column holds the predicted time from each search to the next one for its key."""
CHANCES = "return_chances"
"""This column holds, for each bucket of age, the predicted chance of a return if there was none before."""


def first_searches(keys: Keys) -> NDArray[np.intp]:
    """Return the position of each key's first search."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(keys), prepend=-1))


class System(NamedTuple):
    """The cache and the backend. Numba compiles for the fields' types, so give each its declared type."""

    ttl: float
    """The paper's T."""
    nodes: float
    """The paper's K."""
    processors: int
    """The paper's P."""
    target_use: float
    """The paper's f."""
    degrade_above: float
    """The share of P above which the backend is overloaded. Infinity turns degradation off."""
    window: float
    """How far back the backend's monitors look."""
    period: float
    """The paper's s."""

    @property
    def period_work(self) -> float:
        """The work that the whole backend can do in a period. No prefetch queue needs to hold more."""
        return self.processors * self.nodes * self.period

    def periods(self, span: Span) -> int:
        return math.ceil(span.end / self.period)


class PrefetchRules(NamedTuple):
    """The limits on what a strategy may prefetch."""

    min_age: float
    """The paper's R."""
    max_unused: int
    """The most prefetches of an entry between two searches for it, for the paper's online strategies."""
    candidates: int
    """The most entries that `age_temp` selects."""
    patience: float
    """How strongly `on_hazard` puts off a refresh that the backend will have time for later."""
    bucket_edges: Floats
    """The ages between the buckets of `CHANCES`."""
