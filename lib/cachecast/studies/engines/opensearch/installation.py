"""OpenSearch or Elasticsearch, and the settings of its request cache that are worth trying."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cachecast.config.settings import Settings
from cachecast.sim.keys import numbered
from cachecast.sim.queues import new_queues
from cachecast.sim.tasks import to_numpy
from cachecast.storage.schema import Row
from cachecast.studies.engines.config_files import ConfigFiles
from cachecast.studies.engines.model import CacheModel, Installation, Obstacle, Setting, changed, spelled
from cachecast.studies.engines.opensearch.config import (
    BYTES,
    ENABLE,
    EXPIRE,
    LARGEST,
    SIZE,
    heap_bytes,
    idle_seconds,
    in_bytes,
    read_config,
)
from cachecast.studies.engines.opensearch.replay import REQUEST, replay_node
from cachecast.studies.engines.opensearch.requests import COLUMNS, row_of
from cachecast.studies.engines.tally import ENTRIES, Tally, new_tally

_SHIPPED_HEAP = 1 << 30
_NEVER, _LARGEST_ADVISED = 2**31 - 1, 100
_SIZE_DOUBT = 0.12
"""How far the estimate of an entry's bytes is varied."""


@dataclass
class OpenSearch(Installation):
    today: Setting = field(default_factory=lambda: {SIZE: "1%"})
    heap: int = _SHIPPED_HEAP
    caches_hits: bool = False
    """Whether it is known to be OpenSearch. A slow log's layout does not tell the two apart."""

    formats = ("opensearch", "elasticsearch")
    columns = COLUMNS

    @classmethod
    def read(cls, name: str, settings: Settings, files: ConfigFiles | None) -> "OpenSearch":
        (given, written), heap = (read_config(files), heap_bytes(files)) if files else (({}, {}), None)
        today, notes = {SIZE: "1%"} | given, []
        if heap is None and today[SIZE].endswith("%"):
            notes.append(
                f"The cache is {today[SIZE]} of the heap, which is taken to be 1 GiB. If it is not, put "
                "jvm.options beside engine.config."
            )
        if settings.engine.flush_every is None:
            notes.append(
                "A slow log shows no refresh, and each that changes a shard empties its part of the cache. "
                "If the index is written to, set engine.flush_every."
            )
        is_named = files is not None or settings.engine.name == name
        return cls(
            name, settings, written, notes, today, heap or _SHIPPED_HEAP, is_named and name == "opensearch"
        )

    def row(self, request: Row) -> Row:
        return row_of(request)

    def model(self, places: Sequence[pa.Table]) -> CacheModel:
        notes = []
        if any(to_numpy(rows["has_aggregations"]).any() for rows in places):
            notes.append("The log does not give the size of an aggregation's result, so it is estimated.")
        nodes = [self.requests(rows) for rows in places]
        return RequestCache(self, places, nodes, self.today, self.heap // 20, notes)

    def requests(
        self, rows: pa.Table, *, caches_now: bool = False, refreshes: bool = True
    ) -> NDArray[np.void]:
        requests = np.zeros(len(rows), REQUEST)
        for name in ("seconds", "span", "bytes", "size"):
            requests[name] = to_numpy(rows[name])
        requests["period"] = self.flush_periods(requests["seconds"]) * refreshes
        requests["key"], _ = numbered(to_numpy(rows["key"]) + requests["period"])  # The keys are hashes.
        requests["size"][to_numpy(rows["is_refused"]) | (to_numpy(rows["uses_now"]) & (not caches_now))] = (
            _NEVER
        )
        return requests


@dataclass
class RequestCache(CacheModel):
    engine: OpenSearch
    rows: Sequence[pa.Table]
    places: Sequence[NDArray[np.void]]
    today: Setting
    usual_bytes: int
    notes: Sequence[str]

    name = "request_cache"

    def replay(self, place: NDArray[np.void], setting: Setting, seed: int) -> Tally:
        scale = 1 + _SIZE_DOUBT * np.random.default_rng(seed).uniform(-1, 1) * (seed > 0)
        largest = -1 if setting.get(ENABLE) == "false" else setting.get(LARGEST, 0)
        queues, tally = new_queues(int(place["key"].max()) + 1, 1), new_tally()
        replay_node(place, queues, int(self.limit(setting) * scale), idle_seconds(setting), largest, tally)
        tally.memory[:ENTRIES] = tally.memory[:ENTRIES] / scale
        return tally

    def limit(self, setting: Setting) -> float:
        return in_bytes(setting[SIZE], self.engine.heap)

    def sized(self, setting: Setting, size: float) -> Setting:
        return setting | {SIZE: spelled(size, {unit: BYTES[unit] for unit in ("kb", "mb", "gb")})}

    def options(self) -> list[Setting]:
        expiries = [{}, {EXPIRE: None}] if EXPIRE in self.today else [{}]
        sizes = [{}, {LARGEST: self._page_size}] if self.engine.caches_hits and self._page_size else [{}]
        return [changed(self.today, **one, **other) for one, other in product(expiries, sizes)]

    @cached_property
    def _page_size(self) -> int | None:
        """What nearly all the requests ask for that are now too large to be cached."""
        sizes = np.concatenate([place["size"] for place in self.places])
        sizes = sizes[(sizes > self.today.get(LARGEST, 0)) & (sizes <= _LARGEST_ADVISED)]
        return int(np.quantile(sizes, 0.95, method="higher")) if len(sizes) else None

    def obstacles(self, advised: Setting) -> Iterator[Obstacle]:
        def relieved(**relief: bool) -> tuple[CacheModel, Setting]:
            return replace(self, places=[self.engine.requests(rows, **relief) for rows in self.rows]), advised

        if any(to_numpy(rows["uses_now"]).any() for rows in self.rows):
            remedy = "Have the application send a rounded date. Even now/d is never cached."
            yield Obstacle("Date math with now", remedy, (self, advised), relieved(caches_now=True))
        if every := self.engine.settings.engine.flush_every:
            remedy = "Raise index.refresh_interval."
            yield Obstacle(f"A refresh every {every}", remedy, (self, advised), relieved(refreshes=False))
        if advised.get(ENABLE) == "false":
            remedy = "Set it to true on the index."
            yield Obstacle(
                f"{ENABLE}: false", remedy, (self, advised), (self, changed(advised, **{ENABLE: None}))
            )
        if self._page_size and advised.get(LARGEST, 0) < self._page_size:
            cause, remedy = (
                "Caching only requests with size=0",
                "Send request_cache=true, or put a cache in front.",
            )
            yield Obstacle(cause, remedy, (self, advised), (self, advised | {LARGEST: self._page_size}))
