"""Solr's two caches: which settings are worth trying, and how much memory each may have."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product

import numpy as np

from cachecast.engines.config_files import ConfigLine
from cachecast.engines.model import (
    CacheModel,
    MissingStatistics,
    Obstacle,
    Risk,
    Setting,
    round_down,
    with_values,
)
from cachecast.engines.solr.cache_settings import (
    OFF,
    has_byte_limit,
    is_on,
    limits_of,
    replay_core,
    warming_of,
)
from cachecast.engines.solr.config import FILTERS, MOST_DOCUMENTS, RESULTS, WINDOW
from cachecast.engines.solr.cores import CoreTraffic, TrafficChange
from cachecast.engines.solr.heap import MIB, Node
from cachecast.engines.solr.searcher import BOUND, COMMIT, EVENT, LIST_BYTES, UNCACHED
from cachecast.engines.solr.sizes import core_name
from cachecast.engines.tally import UNLIMITED, Tally
from cachecast.report.model import time_span
from cachecast.sim.freshness.rule import Warming

_MAX_ENTRIES = 2**31 - 1
_WARMING = (0, 16, 64, 256, 1024)
_LARGEST_WINDOW = 200
_SIZE_ERROR = 0.15
"""The share by which the estimate of a result's bytes is varied, where the statistics do not give them."""


def _full_bytes(setting: Setting, entry_bytes: float) -> float:
    if not is_on(setting):
        return 0
    limits = limits_of(setting)
    return limits.maximum if limits.in_bytes else limits.maximum * entry_bytes


@dataclass
class SolrCache(CacheModel):
    places: Sequence[CoreTraffic]
    today: Setting
    node: Node
    other_bytes: float = 0
    """The heap bytes of the core's other cache."""
    notes: Sequence[str] = ()
    warnings: list[str] = field(default_factory=list)
    unmodelled: Sequence[str] = ()
    upper_bound: str | None = None
    missing: MissingStatistics | None = None
    risk: Risk | None = None
    written: Mapping[str, ConfigLine] = field(default_factory=dict)

    def entry_bytes(self, setting: Setting) -> float:
        raise NotImplementedError

    def largest_bytes(self, place: CoreTraffic, setting: Setting) -> float:
        """Return the most bytes that an entry can take if the traffic changes."""
        return self.entry_bytes(setting)

    @property
    def cores(self) -> list[str]:
        return [core_name(place.rows["place"][0].as_py()) for place in self.places]

    def limit(self, setting: Setting) -> float:
        return _full_bytes(setting, self.entry_bytes(setting))

    def worst_bytes(self, place: CoreTraffic, setting: Setting) -> float:
        return _full_bytes(setting, self.largest_bytes(place, setting))

    def heap_bytes(self, setting: Setting) -> list[float]:
        """Return the most heap that one searcher's cache can take on each core, with what the collector
        wastes."""
        return [self.worst_bytes(place, setting) * self.waste for place in self.places]

    @cached_property
    def waste(self) -> float:
        return max(self.node.waste(self.largest_bytes(place, self.today)) for place in self.places)

    @property
    def default_budget(self) -> float:
        return self.node.default_budget(self.min_bytes if is_on(self.safe) else 0)

    @property
    def max_bytes(self) -> float:
        return (self.node.growth_limit - self.other_bytes) / self.waste

    def bounded(self, setting: Setting, size: float) -> Setting:
        """Return the setting with a limit in bytes, which holds however large the entries turn out to be."""
        megabytes, implementation = round_down(min(size / MIB, _MAX_ENTRIES)), setting.get("class", "")
        if not has_byte_limit(setting):
            implementation = (
                "solr.FastLRUCache" if implementation.endswith("LFUCache") else "solr.CaffeineCache"
            )
        # The LRUCache of Solr 8 also keeps to its size, which would be 1,024 if it were left out.
        entries = min(megabytes * 1024, _MAX_ENTRIES) if implementation.endswith(".LRUCache") else None
        return with_values(
            setting, enabled=None, size=entries, maxRamMB=megabytes, **{"class": implementation or None}
        )

    def options(self) -> list[Setting]:
        # Warming that outnumbers the searches can never lower the load.
        counts = [
            count for count in _WARMING if self.commits > 0 and count * self.commits <= len(self.searches)
        ]
        warmed = [
            {},
            *({"autowarmCount": count} for count in counts if Warming(count, 100) != warming_of(self.today)),
        ]
        idle = [{}, {"maxIdleTime": None}] if limits_of(self.today).idle < np.inf else [{}]
        return [with_values(self.safe, **one, **other) for one, other in product(warmed, idle)]

    @cached_property
    def searches(self) -> np.ndarray:
        requests = np.concatenate([place.core.requests for place in self.places])
        return requests[requests["flags"] & EVENT == 0]

    @cached_property
    def commits(self) -> int:
        """The number of commits over all cores. Those before a core's first search do nothing, and are not
        counted."""
        counts = 0
        for requests in (place.core.requests for place in self.places):
            after_a_search = np.cumsum(requests["flags"] & EVENT == 0) > 0
            counts += int(requests["depth"][after_a_search & (requests["flags"] & COMMIT != 0)].sum())
        return counts

    def with_change(self, change: TrafficChange) -> "SolrCache":
        return replace(self, places=[place.with_change(change) for place in self.places])

    def obstacles(self, advised: Setting) -> Iterator[Obstacle]:
        changes = {}
        if any(place.has_unrounded_now for place in self.places):
            changes[TrafficChange(now_ms=3_600_000)] = "Unrounded NOW", "Round it, as in NOW/HOUR."
        for name in sorted({name for place in self.places for name in place.fields_that_never_repeat()})[:5]:
            remedy = "Mark it {!cache=false}."
            if self.name == RESULTS:
                remedy = "If it only hides documents that the user may see, apply it outside Solr."
            changes[TrafficChange(field=name)] = f"A filter on {name} that hardly ever repeats", remedy
        if self.commits:
            every = time_span(np.ptp(self.searches["seconds"]) * len(self.places) / self.commits)
            changes[TrafficChange(no_commits=True)] = (
                f"A commit every {every} on average",
                "Open searchers less often.",
            )
        if self.name == RESULTS and (self.searches["flags"] & UNCACHED).any():
            cause = "Bypassing the cache with cursors, grouping or cache=false"
            changes[TrafficChange(all_cached=True)] = cause, "Use them only where they are needed."
        for change, words in changes.items():
            yield Obstacle(*words, (self, advised), (self.with_change(change), advised))


@dataclass
class FilterCache(SolrCache):
    results: Setting = field(default_factory=lambda: OFF)

    name = FILTERS

    def replay(self, place: CoreTraffic, setting: Setting, seed: int) -> Tally:
        return replay_core(place, self.results, setting, seed).filter_tally

    @property
    def knows_sets(self) -> bool:
        return all(place.knows_sets for place in self.places)

    @cached_property
    def _bytes_per_weight(self) -> float:
        return max(place.bytes_per_weight for place in self.places)

    def limit(self, setting: Setting) -> float:
        return super().limit(setting) * (self._bytes_per_weight if limits_of(setting).in_bytes else 1)

    def resized(self, setting: Setting, size: float) -> Setting:
        return self.bounded(setting, size / self._bytes_per_weight)

    def knows_bytes(self, setting: Setting) -> bool:
        return self.knows_sets or not is_on(setting) or limits_of(setting).in_bytes

    def entry_bytes(self, setting: Setting) -> float:
        return self._set_bytes

    def largest_bytes(self, place: CoreTraffic, setting: Setting) -> float:
        return max(place.documents / 8, place.measured.get(FILTERS, 0), self._set_bytes)

    @cached_property
    def _set_bytes(self) -> float:
        sizes = np.concatenate([place.core.set_bytes for place in self.places])
        return float(sizes.mean()) if len(sizes) else 0

    @property
    def min_bytes(self) -> float:
        """A limit in bytes holds no fewer sets than today's, even if they are larger than estimated."""
        if all(FILTERS in place.measured for place in self.places):
            return self.limit(self.safe)
        if not (self.knows_sets or is_on(self.safe)):
            return self.node.default_budget(0) // MIB * MIB
        return max(self.limit(self.safe), *(self.worst_bytes(place, self.safe) for place in self.places))

    def options(self) -> list[Setting]:
        return super().options() if self.knows_bytes(self.safe) else []

    def obstacles(self, advised: Setting) -> Iterator[Obstacle]:
        yield from super().obstacles(advised)
        if not self.knows_bytes(advised):
            cause = f"Holding only {limits_of(advised).maximum:,} filters"
            remedy = "It is too small. Save the statistics, which tell how far it can safely be enlarged."
            yield Obstacle(cause, remedy, (self, advised), (self, advised | {"size": _MAX_ENTRIES}))


@dataclass
class QueryResultCache(SolrCache):
    filters: FilterCache | None = None

    name = RESULTS

    def replay(self, place: CoreTraffic, setting: Setting, seed: int) -> Tally:
        error = 0 if RESULTS in place.measured or not seed else _SIZE_ERROR
        scale = 1 + error * np.random.default_rng(seed).uniform(-1, 1)
        filters = self.filters.safe if self.filters and self._depends_on_filters else OFF
        return replay_core(place, setting, filters, seed, scale).result_tally

    @cached_property
    def _depends_on_filters(self) -> bool:
        return bool((self.searches["flags"] & BOUND).any())

    def entry_bytes(self, setting: Setting) -> float:
        return self._key_bytes + LIST_BYTES + 4 * setting.get(WINDOW, 10)

    @cached_property
    def _key_bytes(self) -> float:
        distinct = (np.unique(place.core.requests["key"], return_index=True)[1] for place in self.places)
        sizes = np.concatenate(
            [place.core.requests["key_bytes"][own] for place, own in zip(self.places, distinct, strict=True)]
        )
        return float(sizes.sum() / max(1, np.count_nonzero(sizes)))

    def resized(self, setting: Setting, size: float) -> Setting:
        """A limit in entries is raised only where the statistics give the size of one."""
        if limits_of(setting).in_bytes or not all(RESULTS in place.measured for place in self.places):
            return self.bounded(setting, size)
        return with_values(
            setting, enabled=None, size=round_down(min(_MAX_ENTRIES, size / self.entry_bytes(setting)))
        )

    def options(self) -> list[Setting]:
        return [
            with_values(option, **window)
            for option, window in product(super().options(), [{}, *self._windows()])
        ]

    def _windows(self) -> list[Setting]:
        """Return the windows that hold the pages which 90% and 99% of the searches ask for."""
        depths = np.minimum(self.searches["depth"], self.searches["matches"])
        sizes = {int(-(-depth // 10) * 10) for depth in np.quantile(depths, [0.9, 0.99], method="higher")}
        window, most = self.today.get(WINDOW, 1), self.today.get(MOST_DOCUMENTS, UNLIMITED)
        sizes = {size for size in sizes if window < size <= _LARGEST_WINDOW} | (
            {window} if window > most else set()
        )
        return [{WINDOW: size} | ({MOST_DOCUMENTS: size} if size > most else {}) for size in sorted(sizes)]

    def obstacles(self, advised: Setting) -> Iterator[Obstacle]:
        yield from super().obstacles(advised)
        for wider in self._windows()[-1:]:
            own = {name: self.today.get(name) for name in wider}
            cause = f"A window of {min(self.today.get(WINDOW, 1), self.today.get(MOST_DOCUMENTS, UNLIMITED))}"
            cause += " results, fewer than users page through,"
            remedy = f"Solr counts a hit, but searches again. A window of {wider[WINDOW]} ends that."
            yield Obstacle(cause, remedy, (self, with_values(advised, **own)), (self, advised | wider))

    def next_cache(self, setting: Setting) -> FilterCache | None:
        if (filters := self.filters) is None:
            return None
        # The filterCache's counts depend on the cache before it, so its setting names any change there.
        before = {} if setting == self.today else {RESULTS: setting}
        return replace(
            filters,
            today=filters.today | before,
            risk=filters.risk and filters.risk._replace(fixed=filters.risk.fixed | before),
            results=setting,
            other_bytes=max(self.heap_bytes(setting)),
        )
