"""The request cache: which settings are worth trying, and how much of the heap it may have."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from math import floor, inf, log10

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cachecast.engines.elasticsearch.config import (
    BYTES,
    ENABLE,
    EXPIRE,
    LARGEST,
    SIZE,
    idle_seconds,
    in_bytes,
)
from cachecast.engines.elasticsearch.replay import REQUEST, replay_node
from cachecast.engines.model import (
    UNKNOWN_HEAP_GROWTH,
    CacheModel,
    MissingStatistics,
    Obstacle,
    Risk,
    Setting,
    format_size,
    with_values,
)
from cachecast.engines.tally import ENTRIES, Tally, new_tally
from cachecast.execution.arrow import to_numpy
from cachecast.report.by_size import byte_size
from cachecast.sim.keys import dense_ids
from cachecast.sim.queues import new_queues

_NEVER, _LARGEST_ADVISED = 2**31 - 1, 100
_SIZE_ERROR = 0.12
"""The share by which the estimate of an entry's bytes is varied between seeds."""
_USUAL_SHARE, _LARGEST_SHARE, _RISKY_SHARE = 0.05, 0.2, 0.5
_POSSIBLE_HEAPS = tuple(gibibytes * 2**30 for gibibytes in (4, 0.5, 31, 2, 8))
"""A size in percent of an unknown heap is replayed under each of these, so that the range of hits covers
them."""
_SAVE_STATISTICS = "curl localhost:9200/_nodes/stats > stats.json"


@dataclass
class RequestCache(CacheModel):
    rows: Sequence[pa.Table]
    periods: Sequence[NDArray[np.int64]]
    """The number of refreshes before each request, for each node."""
    today: Setting
    heap: int | None
    caches_hits: bool
    refresh_every: str | None
    entry_scale: float = 1
    """The factor that corrects the estimated bytes of an entry to what the statistics show."""
    caches_now: bool = False

    name = "request_cache"

    def __post_init__(self) -> None:
        self.places = [self._requests(*node) for node in zip(self.rows, self.periods, strict=True)]
        if self.refresh_every is None:
            self.upper_bound = (
                "a slow log shows no refresh, and each that changes a shard empties its part of the cache. "
                "If the index is written to, set engine.flush_every."
            )
        if self.heap is None:
            effect = f"the cache grows by at most {UNKNOWN_HEAP_GROWTH >> 20} MiB"
            if not self.knows_bytes(self.today):
                effect = f"the cache stays at {self.today[SIZE]} of it, and hits are given for 0.5 to 31 GiB"
            self.missing = MissingStatistics(f"The heap is unknown, so {effect}.", _SAVE_STATISTICS)
        # Any heap will do to judge a share of it.
        heap = self.heap or _POSSIBLE_HEAPS[2]
        if in_bytes(self.today[SIZE], heap) > _RISKY_SHARE * heap:
            of = f"the heap of {byte_size(self.heap)}" if self.heap else "the heap"
            headline = (
                f"Today's request cache can outgrow {of}: {self.today[SIZE]} leaves too little for searches."
            )
            self.risk = Risk(headline, self.today | {SIZE: f"{_LARGEST_SHARE:.0%}"})

    def _requests(self, rows: pa.Table, periods: NDArray[np.int64]) -> NDArray[np.void]:
        requests = np.zeros(len(rows), REQUEST)
        for name in ("seconds", "span", "size"):
            requests[name] = to_numpy(rows[name])
        requests["bytes"] = np.minimum(to_numpy(rows["bytes"]) * self.entry_scale, 2**30)
        requests["period"] = periods
        requests["key"], _ = dense_ids(to_numpy(rows["key"]) + periods)  # The keys are hashes.
        requests["size"][
            to_numpy(rows["is_refused"]) | (to_numpy(rows["uses_now"]) & (not self.caches_now))
        ] = _NEVER
        return requests

    def replay(self, place: NDArray[np.void], setting: Setting, seed: int) -> Tally:
        scale = 1 + _SIZE_ERROR * np.random.default_rng(seed).uniform(-1, 1) if seed else 1
        heap = self.heap or _POSSIBLE_HEAPS[seed // len(self.places) % len(_POSSIBLE_HEAPS)]
        largest = -1 if setting.get(ENABLE) == "false" else setting.get(LARGEST, 0)
        queues, tally = new_queues(int(place["key"].max()) + 1, 1), new_tally()
        replay_node(
            place, queues, int(in_bytes(setting[SIZE], heap) * scale), idle_seconds(setting), largest, tally
        )
        tally.memory[:ENTRIES] = tally.memory[:ENTRIES] / scale
        return tally

    def knows_bytes(self, setting: Setting) -> bool:
        return self.heap is not None or not setting[SIZE].endswith("%")

    def limit(self, setting: Setting) -> float | None:
        return in_bytes(setting[SIZE], self.heap or 0) if self.knows_bytes(setting) else None

    @property
    def default_budget(self) -> float:
        if self.heap:
            return _USUAL_SHARE * self.heap
        limit = self.limit(self.safe)
        return inf if limit is None else limit + UNKNOWN_HEAP_GROWTH

    @property
    def max_bytes(self) -> float:
        return _LARGEST_SHARE * self.heap if self.heap else inf

    def resized(self, setting: Setting, size: float) -> Setting:
        """A size in percent stays in percent, because the nodes' heaps may differ."""
        if not setting[SIZE].endswith("%"):
            return setting | {SIZE: format_size(size, {unit: BYTES[unit] for unit in ("kb", "mb", "gb")})}
        if self.heap is None:
            return setting
        percent = min(100, max(0.01, 100 * size / self.heap))
        step = 10 ** (floor(log10(percent)) - 1)
        return setting | {SIZE: f"{floor(percent / step + 1e-6) * step:g}%"}

    def options(self) -> list[Setting]:
        expiries = [{}, {EXPIRE: None}] if EXPIRE in self.today else [{}]
        sizes = [{}, {LARGEST: self._page_size}] if self.caches_hits and self._page_size else [{}]
        return [with_values(self.safe, **one, **other) for one, other in product(expiries, sizes)]

    @cached_property
    def _page_size(self) -> int | None:
        """The `size` that covers nearly all of the requests that are too large to be cached today."""
        sizes = np.concatenate([place["size"] for place in self.places])
        sizes = sizes[(sizes > self.today.get(LARGEST, 0)) & (sizes <= _LARGEST_ADVISED)]
        return int(np.quantile(sizes, 0.95, method="higher")) if len(sizes) else None

    def obstacles(self, advised: Setting) -> Iterator[Obstacle]:
        if any(to_numpy(rows["uses_now"]).any() for rows in self.rows):
            remedy = "Have the application send a rounded date. Even now/d is never cached."
            yield Obstacle(
                "Date math with now", remedy, (self, advised), (replace(self, caches_now=True), advised)
            )
        if self.refresh_every:
            unrefreshed = replace(self, periods=[np.zeros_like(periods) for periods in self.periods])
            cause, remedy = f"A refresh every {self.refresh_every}", "Raise index.refresh_interval."
            yield Obstacle(cause, remedy, (self, advised), (unrefreshed, advised))
        if advised.get(ENABLE) == "false":
            remedy = "Set it to true on the index."
            yield Obstacle(
                f"{ENABLE}: false", remedy, (self, advised), (self, with_values(advised, **{ENABLE: None}))
            )
        if self._page_size and advised.get(LARGEST, 0) < self._page_size:
            cause, remedy = (
                "Caching only requests with size=0",
                "Send request_cache=true, or put a cache in front.",
            )
            yield Obstacle(cause, remedy, (self, advised), (self, advised | {LARGEST: self._page_size}))
