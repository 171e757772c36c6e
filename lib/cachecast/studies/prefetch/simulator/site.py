"""What a simulation is given: the traffic of one site, and the system that serves it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

Keys = NDArray[np.int32]
Seconds = NDArray[np.float64]
Derived = TypeVar("Derived")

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

    def seconds_by_hour(self) -> Seconds:
        return np.diff(np.clip(self.first_hour + HOUR * np.arange(self.hours + 1), self.start, self.end))


class Forecasts(NamedTuple):
    """What the models said at each search. A strategy reads only those of a key's latest search."""

    gaps: NDArray[np.float32] = np.empty(0, np.float32)
    """Seconds to the next search for the key."""
    chances: NDArray[np.float32] = np.empty((0, 0), np.float32)
    """For each bucket of age, the chance of a return in it if there was none before."""
    edges: Seconds = np.empty(0)
    """Of those buckets."""


@dataclass(frozen=True)
class Site:
    keys: Keys
    """One for each search, numbered from 0 in order of first appearance."""
    seconds: Seconds
    work: NDArray[np.float32]
    """For each key, the seconds that a backend of one node takes to compute its results."""
    first_measured: int
    span: Span
    forecasts: Forecasts = field(default_factory=Forecasts)
    _derived: dict[Callable[..., Any], Any] = field(default_factory=dict, init=False, repr=False)

    def derive(self, function: Callable[["Site"], Derived]) -> Derived:
        """Compute `function(self)` once for all the simulations of this site."""
        if function not in self._derived:
            self._derived[function] = function(self)
        return self._derived[function]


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
    """The most prefetches of an entry between two searches for it, for the online strategies."""
    candidates: int
    """The most entries that `age_temp` selects."""
    patience: float
    """How strongly `on_hazard` puts off a refresh that the backend will have time for later."""
