"""The rules by which an engine drops cached results and warms its cache again."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachecast.config.engine import Engine
from cachecast.config.group import in_seconds
from cachecast.sim.trace import Hits, Keys, Trace
from cachecast_live.compiled import step

UNLIMITED = 2**53


class Warming(NamedTuple):
    """A flush keeps `percent` of the entries held, rounded down, but no more than `entries`."""

    entries: int
    percent: int


@dataclass(frozen=True)
class Rule:
    """A cache's TTL, the time between its flushes, and its warming. Times are in seconds."""

    ttl: float | None = None
    flush_every: float | None = None
    warming: Warming = Warming(0, 100)  # noqa: RUF009  It is a tuple.

    @classmethod
    def of(cls, engine: Engine) -> "Rule":
        ttl, flush_every = (in_seconds(time) if time else None for time in (engine.ttl, engine.flush_every))
        if isinstance(engine.autowarm, int):
            return cls(ttl, flush_every, Warming(engine.autowarm, 100))
        return cls(ttl, flush_every, Warming(UNLIMITED, int(engine.autowarm.removesuffix("%"))))

    def most_warming_queries(self, capacity: int, searches: int, seconds: float) -> float:
        """Bound the work of a replay, which warms only once for flushes with no search between them."""
        entries, percent = self.warming
        flushes = min(searches, seconds / self.flush_every + 1) if self.flush_every else 0
        work = flushes * min(entries, capacity * percent // 100, searches)
        # Below 100%, what is kept dwindles unless searches bring new entries.
        return work if percent == 100 else min(work, searches * percent / (100 - percent))


class Served(NamedTuple):
    hits: Hits
    warming_queries: int = 0
    """The queries that flushes and nightly loads sent to the backend during the measured requests."""
    loaded: Keys = np.empty(0, np.int32)
    """The keys that the nightly loads computed."""


class Periods(NamedTuple):
    """The stretches between flushes that have requests."""

    edges: NDArray[np.int64]
    """The first request of each period, followed by the number of requests."""
    flushes: NDArray[np.int64]
    """The number of flushes between each period and the request before it."""


def periods_of(trace: Trace, flush_every: float) -> Periods:
    """Split a trace at its flushes. They fall on multiples of the interval since 1970, so all shards agree.

    A request at the very moment of a flush comes after it.
    """
    numbers = period_numbers(trace.seconds, flush_every)
    flushes = np.diff(numbers, prepend=numbers[:1])
    starts = np.flatnonzero(np.diff(numbers, prepend=numbers[:1] - 1))
    return Periods(np.append(starts, len(numbers)), flushes[starts])


def period_numbers(seconds: NDArray[np.float64], flush_every: float) -> NDArray[np.int64]:
    return microseconds(seconds) // round(flush_every * 1e6)


def microseconds(seconds: NDArray[np.float64]) -> NDArray[np.int64]:
    """Convert times to integers, so that rounding cannot put a request on the wrong side of a deadline."""
    return np.rint(seconds * 1e6).astype(np.int64)


@step
def after_flushes(held: int, flushes: int, warming: Warming) -> tuple[int, int]:
    """Return the entries that remain after consecutive flushes, and the queries that warmed them."""
    queries = 0
    while flushes > 0:
        kept = min(held * warming.percent // 100, warming.entries)
        if kept == held:
            return held, queries + held * flushes
        held, queries, flushes = kept, queries + kept, flushes - 1
    return held, queries
