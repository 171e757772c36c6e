"""What a simulation is given: the traffic of one site, and the system that serves it."""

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
"""The column of what the model said at each search: the time to its key's next."""
CHANCES = "return_chances"
"""Likewise: for each bucket of age, the chance of a return in it if there was none before."""


def first_searches(keys: Keys) -> NDArray[np.intp]:
    """The position of each key's first search."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(keys), prepend=-1))


class System(NamedTuple):
    """The cache and the backend. Kernels take it whole, so give each field its declared type."""

    ttl: float
    """T"""
    nodes: float
    """K"""
    processors: int
    """P"""
    target_use: float
    """f"""
    degrade_above: float
    """A share of P. Infinity turns degradation off."""
    window: float
    """How far back the backend's monitors look."""
    period: float
    """s"""

    def periods(self, span: Span) -> int:
        return math.ceil(span.end / self.period)


class PrefetchRules(NamedTuple):
    """What a strategy may prefetch."""

    min_age: float
    """R"""
    max_unused: int
    """The most prefetches of an entry between two searches for it, for the paper's online strategies."""
    candidates: int
    """The most entries that `age_temp` selects."""
    patience: float
    """How strongly `on_hazard` puts off a refresh that the backend will have time for later."""
    bucket_edges: Floats
    """The ages between the buckets of `CHANCES`."""
