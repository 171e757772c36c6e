"""The request cache: which settings are worth trying, and how much of the heap it may have."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from math import floor, inf, log10
from typing import Any

import numpy as np
import pyarrow.compute as pc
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
from cachecast.engines.elasticsearch.node import Node
from cachecast.engines.elasticsearch.replay import replay_node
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
from cachecast.engines.tally import HELD, HITS, REQUESTS, TEST, Tally, new_tally
from cachecast.execution.arrow import to_numpy
from cachecast.report.by_size import byte_size
from cachecast.sim.queues import new_queues
from cachecast.sim.trace import Hits

_LARGEST_ADVISED, _ANY_SIZE = 100, 2**30
_SIZE_ERROR = 0.08
"""The share by which the estimate of an entry's bytes is varied between seeds."""
_OUTLOOKS = (1, 0, 0.5, 0.25, 0.75, 0.375, 0.625)
"""The seeds take these in turn. At 1, all that the log cannot tell goes against the cache, and at 0 for it.
The worst comes first, so that the search for a size goes far enough for the largest entries."""
_KNOWN_SIZES = 1.7
"""If the bounds of the entries' bytes are within this factor, their middle is within 30% of both."""
_USUAL_SHARE, _LARGEST_SHARE, _RISKY_SHARE = 0.05, 0.2, 0.5
_POSSIBLE_HEAPS = tuple(gibibytes * 2**30 for gibibytes in (4, 0.5, 31, 2, 8))
"""A size in percent of an unknown heap is replayed under each of these, so that the range of hits covers
them."""
SAVE_STATISTICS = "curl localhost:9200/_nodes/stats > stats.json"


@dataclass
class RequestCache(CacheModel):
    places: Sequence[Node]
    today: Setting
    heap: int | None
    caches_hits: bool
    refresh_every: str | None
    fullness: float | None = None
    """Where the statistics put the entries' bytes, between their bounds at 0 and 1."""
    caches_any_size: bool = False
    """Whether the clients send request_cache=true."""

    name = "request_cache"

    def __post_init__(self) -> None:
        if self.heap is None:
            effect = f"the cache grows by at most {UNKNOWN_HEAP_GROWTH >> 20} MiB"
            if self.limit(self.today) is None:
                effect = f"the cache stays at {self.today[SIZE]} of it, and hits are given for 0.5 to 31 GiB"
            self.missing = MissingStatistics(f"The heap is unknown, so {effect}.", SAVE_STATISTICS)
        # Any heap will do to judge a share of it.
        heap = self.heap or _POSSIBLE_HEAPS[2]
        if in_bytes(self.today[SIZE], heap) > _RISKY_SHARE * heap:
            of = f"the heap of {byte_size(self.heap)}" if self.heap else "the heap"
            headline = (
                f"Today's request cache can outgrow {of}: {self.today[SIZE]} leaves too little for searches."
            )
            self.risk = Risk(headline, self.today | {SIZE: f"{_LARGEST_SHARE:.0%}"})

    def replay(self, place: Node, setting: Setting, seed: int) -> Tally:
        run = seed // len(self.places)
        scale = 1 + _SIZE_ERROR * np.random.default_rng(seed).uniform(-1, 1) if run else 1
        heap = self.heap or _POSSIBLE_HEAPS[run % len(_POSSIBLE_HEAPS)]
        outlook = _OUTLOOKS[run % len(_OUTLOOKS)]
        tally, _, evictions = self.replayed(place, setting, outlook, scale, heap)
        if not evictions:  # The seeds then differ in memory alone, so any of them may be quoted.
            tally.memory[HELD] *= self._sizes(place, 0.5, 1).sum() / max(
                1, self._sizes(place, outlook, scale).sum()
            )
        return tally

    def _sizes(self, node: Node, outlook: float, scale: float) -> NDArray[np.int64]:
        return node.entry_bytes(outlook if self.fullness is None else self.fullness, scale)

    def replayed(
        self, node: Node, setting: Setting, outlook: float = 0.5, scale: float = 1, heap: float | None = None
    ) -> tuple[Tally, Hits, int]:
        """Return the tally, the hit of each request and the number of evictions."""
        keys, key_count = node.keys(outlook)
        sizes = self._sizes(node, outlook, scale)
        limit = int(in_bytes(setting[SIZE], heap or self.heap or _POSSIBLE_HEAPS[0]))
        queues, tally, largest = new_queues(key_count, 1), new_tally(), self.largest_size(setting)
        found = replay_node(node.requests, keys, sizes, queues, limit, idle_seconds(setting), largest, tally)
        return tally, *found

    def largest_size(self, setting: Setting) -> int:
        if self.caches_any_size:
            return _ANY_SIZE
        return -1 if setting.get(ENABLE) == "false" else setting.get(LARGEST, 0)

    def is_looked_up(self, setting: Setting) -> Hits:
        return np.concatenate([node.requests["size"] for node in self.places]) <= self.largest_size(setting)

    def column(self, name: str) -> NDArray[Any]:
        return np.concatenate([to_numpy(node.rows[name]) for node in self.places])

    def spread(self, setting: Setting) -> float:
        """Return the share of the test phase's requests that hit in the best case and miss in the worst."""
        best, worst = (
            np.sum([self.replayed(node, setting, outlook)[0].counts[TEST] for node in self.places], axis=0)
            for outlook in (0, 1)
        )
        return float((best[HITS] - worst[HITS]) / max(1, best[REQUESTS]))

    @cached_property
    def knows_entries(self) -> bool:
        is_stored = self.is_looked_up(self.today)
        least, most = (self.column(name)[is_stored].sum() for name in ("least_bytes", "most_bytes"))
        return self.fullness is not None or bool(most <= _KNOWN_SIZES * least)

    def knows_bytes(self, setting: Setting) -> bool:
        return self.knows_entries and self.limit(setting) is not None

    def limit(self, setting: Setting) -> float | None:
        return in_bytes(setting[SIZE], self.heap or 0) if self.heap or "%" not in setting[SIZE] else None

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
        sizes = np.concatenate([node.requests["size"] for node in self.places])
        sizes = sizes[(sizes > max(0, self.largest_size(self.today))) & (sizes <= _LARGEST_ADVISED)]
        return int(np.quantile(sizes, 0.95, method="higher")) if len(sizes) else None

    def obstacles(self, advised: Setting) -> Iterator[Obstacle]:
        def without(cause: str, remedy: str, **changes: Any) -> Obstacle:
            changed = replace(self, places=[replace(node, **changes) for node in self.places])
            return Obstacle(cause, remedy, (self, advised), (changed, advised))

        clocks = Counter(
            name for node in self.places for name in pc.drop_null(node.rows["clock"]).to_pylist()
        )
        if self.column("uses_now").any():
            remedy = "Have the application send a rounded date. Even now/d is never cached."
            yield without("Date math with now", remedy, rounds_now=True)
        for name, _ in clocks.most_common(1):
            remedy = "Have the application round it to the minute or more, or leave it out."
            yield without(f"The exact time of each request in {name}", remedy, rounds_dates=True)
        if self.refresh_every:
            yield without(
                f"A refresh every {self.refresh_every}", "Raise index.refresh_interval.", periods=None
            )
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
