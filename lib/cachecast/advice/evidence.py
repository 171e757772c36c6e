"""The replayed figures from which the best result policy is chosen."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cachecast.advice.bootstrap import Amounts
from cachecast.advice.candidates import HITS, Objective, can_run
from cachecast.advice.lru_curve import LruCurve
from cachecast.sim import Cache, Counts, Policy
from cachecast.storage.schema import Row


@dataclass(frozen=True)
class Hourly:
    """Requests and hits for each hour of the test phase that has a search, in order."""

    seconds: Counts
    requests: Amounts
    hits: Mapping[Cache, Amounts]

    @classmethod
    def of(cls, caches: Sequence[Cache], seconds: Counts, requests: Amounts, hits: Amounts) -> "Hourly":
        """Build it from the columns of `result_cache_hourly`, whose rows may be in any order."""
        hours, places = np.unique(seconds, return_inverse=True)
        numbers = {cache: number for number, cache in enumerate(dict.fromkeys(caches))}
        by_hour = np.zeros(len(hours), requests.dtype)
        by_hour[places] = requests
        by_cache = np.zeros((len(numbers), len(hours)), hits.dtype)
        by_cache[[numbers[cache] for cache in caches], places] = hits
        return cls(hours, by_hour, dict(zip(numbers, by_cache, strict=True)))


@dataclass(frozen=True)
class Evidence:
    metrics: Sequence[Row]
    """The run's rows of `result_cache_metrics`."""
    hourly: Hourly
    hourly_time: Hourly
    """The same as `hourly`, with the backend's seconds as requests and the seconds saved as hits."""
    test_seconds: float
    lru_curve: LruCurve
    policies: Mapping[str, Policy]
    """The built-in result policies of every study."""
    response_ms: Mapping[Cache, float] = field(default_factory=dict)
    uncached_ms: float | None = None
    """The response time with no result cache. This and `response_ms` come from the response-time model."""
    metrics_of: Callable[[str], Sequence[Row]] = lambda _: ()
    """A function that reads the `metrics` of another run."""
    live_metrics: Sequence[Row] = ()
    """The run's rows of `live_cache_metrics`."""
    front_lru_curve: LruCurve | None = None
    """LRU's curve with the live cache's key and TTL."""

    @property
    def controls(self) -> set[str]:
        """The policies that are replayed only to explain another policy's gain."""
        return {name for name, policy in self.policies.items() if policy.is_control}

    @property
    def candidates(self) -> list[Row]:
        """The rows of `metrics` that may be recommended."""
        controls = self.controls
        return [row for row in self.metrics if can_run(row) and row["policy"] not in controls]

    def row_of(self, cache: Cache) -> Row | None:
        return self._by_cache.get(cache)

    @cached_property
    def _by_cache(self) -> dict[Cache, Row]:
        return {Cache.of(row): row for row in self.metrics}

    def by_hour(self, objective: Objective) -> Hourly:
        return self.hourly if objective == HITS else self.hourly_time
