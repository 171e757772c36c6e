"""The settings of Solr's two caches: what they mean for a replay, and which are worth trying."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from cachecast.report.model import time_span
from cachecast.sim.freshness.rule import Warming
from cachecast.studies.engines.model import CacheModel, Obstacle, Setting, changed, rounded
from cachecast.studies.engines.solr.caffeine import Bounds, new_caffeine
from cachecast.studies.engines.solr.config import FILTERS, MOST_DOCUMENTS, RESULTS, WINDOW
from cachecast.studies.engines.solr.cores import Received, Relief
from cachecast.studies.engines.solr.searcher import (
    COMMIT,
    LIST_BYTES,
    START,
    UNCACHED,
    Rules,
    Searcher,
    new_entries,
    serve,
)
from cachecast.studies.engines.tally import UNLIMITED, Tally, new_tally

_MIB, _MOST_ENTRIES = 1 << 20, 2**31 - 1
_OFF: Setting = {"enabled": "false"}
_WARMING = (0, 16, 64, 256, 1024)
_LARGEST_WINDOW = 200


def limits_of(setting: Setting) -> Bounds:
    """With maxRamMB, Solr ignores size."""
    size, megabytes, idle = (
        setting.get("size", 1024),
        setting.get("maxRamMB", -1),
        setting.get("maxIdleTime", 0),
    )
    return Bounds(
        maximum=size if megabytes < 0 else megabytes * _MIB,
        in_bytes=megabytes >= 0,
        initial=min(setting.get("initialSize", 1024), size),
        idle=float(idle) if idle > 0 else np.inf,
        is_async=setting.get("async") != "false",
        is_lru=setting.get("class", "").endswith("LRUCache"),
    )


def _warming(setting: Setting) -> Warming:
    count = setting.get("autowarmCount", 0)
    if isinstance(count, str):
        return Warming(UNLIMITED, min(100, int(count.removesuffix("%"))))
    return Warming(UNLIMITED if count == -1 else max(0, count), 100)


def _is_on(setting: Setting) -> bool:
    return setting.get("enabled") != "false"


def replay_core(received: Received, results: Setting, filters: Setting, seed: int) -> Searcher:
    core = received.core
    rules = Rules(
        window=max(1, results.get(WINDOW, 1)),
        most_documents=results.get(MOST_DOCUMENTS, UNLIMITED),
        result_warming=_warming(results),
        filter_warming=_warming(filters),
        has_results=_is_on(results),
        has_filters=_is_on(filters),
    )
    searcher = Searcher(
        new_caffeine(core.key_count, limits_of(results), seed),
        new_caffeine(len(core.set_bytes), limits_of(filters), seed),
        new_entries(core.key_count),
        new_tally(),
        new_tally(),
    )
    serve(core, rules, searcher)
    return searcher


@dataclass
class _SolrCache(CacheModel):
    places: Sequence[Received]
    today: Setting
    notes: Sequence[str] = ()

    usual_bytes = 128 * _MIB

    def entry_bytes(self, setting: Setting) -> float:
        raise NotImplementedError

    def limit(self, setting: Setting) -> float:
        limits = limits_of(setting)
        return _is_on(setting) * limits.maximum * (1 if limits.in_bytes else self.entry_bytes(setting))

    def sized(self, setting: Setting, size: float) -> Setting:
        if limits_of(setting).in_bytes:
            return changed(setting, enabled=None, maxRamMB=rounded(size / _MIB))
        return changed(
            setting, enabled=None, size=rounded(min(_MOST_ENTRIES, size / self.entry_bytes(setting)))
        )

    def options(self) -> list[Setting]:
        # Warming that outnumbers the searches can never lower the load.
        counts = [
            count for count in _WARMING if self.commits > 0 and count * self.commits <= len(self.searches)
        ]
        warmed = [
            {},
            *({"autowarmCount": count} for count in counts if Warming(count, 100) != _warming(self.today)),
        ]
        idle = [{}, {"maxIdleTime": None}] if limits_of(self.today).idle < np.inf else [{}]
        return [changed(self.today, **one, **other) for one, other in product(warmed, idle)]

    @cached_property
    def searches(self) -> np.ndarray:
        requests = np.concatenate([place.core.requests for place in self.places])
        return requests[requests["flags"] & (COMMIT | START) == 0]

    @cached_property
    def commits(self) -> int:
        """Over all cores. Those before a core's first search do nothing."""
        counts = 0
        for requests in (place.core.requests for place in self.places):
            after_a_search = np.cumsum(requests["flags"] & (COMMIT | START) == 0) > 0
            counts += int(requests["depth"][after_a_search & (requests["flags"] & COMMIT != 0)].sum())
        return counts

    def relieved(self, relief: Relief) -> "_SolrCache":
        return replace(self, places=[place.under(relief) for place in self.places])

    def obstacles(self, advised: Setting) -> Iterator[Obstacle]:
        reliefs = {}
        if any(place.has_unrounded_now for place in self.places):
            reliefs[Relief(now_ms=3_600_000)] = "Unrounded NOW", "Round it, as in NOW/HOUR."
        for field in sorted({field for place in self.places for field in place.fields_that_never_repeat()})[
            :5
        ]:
            remedy = "Apply it outside Solr." if self.name == RESULTS else "Mark it {!cache=false}."
            reliefs[Relief(field=field)] = f"A filter on {field} that hardly ever repeats", remedy
        if self.commits:
            every = time_span(np.ptp(self.searches["seconds"]) * len(self.places) / self.commits)
            reliefs[Relief(no_commits=True)] = (
                f"A commit every {every} on average",
                "Open searchers less often.",
            )
        if self.name == RESULTS and (self.searches["flags"] & UNCACHED).any():
            cause = "Bypassing the cache with cursors, grouping or cache=false"
            reliefs[Relief(all_cached=True)] = cause, "Use them only where they are needed."
        for relief, words in reliefs.items():
            yield Obstacle(*words, (self, advised), (self.relieved(relief), advised))


@dataclass
class QueryResultCache(_SolrCache):
    filters: Setting | None = None

    name = RESULTS

    def replay(self, place: Received, setting: Setting, seed: int) -> Tally:
        return replay_core(place, setting, _OFF, seed).result_tally

    def entry_bytes(self, setting: Setting) -> float:
        return self._key_bytes + LIST_BYTES + 4 * min(_LARGEST_WINDOW, setting.get(WINDOW, 10))

    @cached_property
    def _key_bytes(self) -> float:
        return float(self.searches["key_bytes"].mean())

    def options(self) -> list[Setting]:
        return [
            changed(option, **window) for option, window in product(super().options(), [{}, *self._windows()])
        ]

    def _windows(self) -> list[Setting]:
        """Those that hold the pages that nine in ten, and 99 in 100, searches ask for."""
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
            yield Obstacle(cause, remedy, (self, changed(advised, **own)), (self, advised | wider))

    def behind(self, setting: Setting) -> CacheModel:
        # The filterCache's counts depend on the cache before it, so its setting names any change there.
        before = {} if setting == self.today else {RESULTS: setting}
        return FilterCache(self.places, (self.filters or {}) | before, results=setting)


@dataclass
class FilterCache(_SolrCache):
    results: Setting | None = None

    name = FILTERS

    def replay(self, place: Received, setting: Setting, seed: int) -> Tally:
        return replay_core(place, self.results or _OFF, setting, seed).filter_tally

    def entry_bytes(self, setting: Setting) -> float:
        return self._set_bytes

    @cached_property
    def _set_bytes(self) -> float:
        sizes = np.concatenate([place.core.set_bytes for place in self.places])
        return float(sizes.mean()) if len(sizes) else 0
