"""What the decision rests on."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from cachecast.report.advice.bootstrap import Counts
from cachecast.report.advice.lru_curve import LruCurve
from cachecast.sim import Cache
from cachecast.storage.schema import Row


@dataclass(frozen=True)
class Hourly:
    """The hours of the test phase that have a search, in order."""

    seconds: Counts
    requests: Counts
    hits: Mapping[Cache, Counts]

    @classmethod
    def of(cls, caches: Sequence[Cache], seconds: Counts, requests: Counts, hits: Counts) -> "Hourly":
        """From the columns of `result_cache_hourly`, in any order."""
        hours, places = np.unique(seconds, return_inverse=True)
        numbers = {cache: number for number, cache in enumerate(dict.fromkeys(caches))}
        by_hour = np.zeros(len(hours), np.int64)
        by_hour[places] = requests
        by_cache = np.zeros((len(numbers), len(hours)), np.int64)
        by_cache[[numbers[cache] for cache in caches], places] = hits
        return cls(hours, by_hour, dict(zip(numbers, by_cache, strict=True)))


@dataclass(frozen=True)
class Evidence:
    metrics: Sequence[Row]
    """The run's rows of `result_cache_metrics`."""
    hourly: Hourly
    test_seconds: float
    lru_curve: LruCurve
    latency_ms: float | None = None
    """The test phase's mean logged latency."""
    response_ms: Mapping[Cache, float] = field(default_factory=dict)
    uncached_ms: float | None = None
    """With `response_ms`, from the response-time model."""
    metrics_of: Callable[[str], Sequence[Row]] = lambda _: ()
    """The `metrics` of another run."""
