"""Elasticsearch or OpenSearch, as its configuration, its statistics and its log show it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import pyarrow as pa

from cachecast.config.engine import Engine
from cachecast.config.settings import Settings
from cachecast.engines.config_files import ConfigFiles
from cachecast.engines.counters import Statistics
from cachecast.engines.elasticsearch import query_cache
from cachecast.engines.elasticsearch.cache import RequestCache
from cachecast.engines.elasticsearch.calibration import calibrated
from cachecast.engines.elasticsearch.config import (
    DISCOVERY,
    OTHERS,
    QUERY_COUNT,
    QUERY_SIZE,
    SIZE,
    in_bytes,
    read_config,
)
from cachecast.engines.elasticsearch.doubts import add_doubts
from cachecast.engines.elasticsearch.node import Node
from cachecast.engines.elasticsearch.requests import COLUMNS, row_of
from cachecast.engines.elasticsearch.statistics import index_statistics
from cachecast.engines.elasticsearch.totals import totals_of
from cachecast.engines.jvm import search_node_heap
from cachecast.engines.model import CacheModel, Installation, Setting
from cachecast.execution.arrow import to_numpy
from cachecast.storage.schema import Row

_NEARLY_ALL = 0.9


@dataclass
class OpenSearch(Installation):
    today: Setting = field(default_factory=lambda: {SIZE: "1%"})
    heap: int | None = None
    caches_hits: bool = False
    """Whether the engine can cache requests for hits, as only OpenSearch can. A slow log does not tell which
    it is."""
    others: Setting = field(default_factory=dict)
    """The settings that are not the request cache's."""
    figures: Counter[str] = field(default_factory=Counter)

    formats = ("opensearch", "elasticsearch")
    columns = COLUMNS

    @classmethod
    def read(
        cls, name: str, settings: Settings, files: ConfigFiles | None, statistics: Statistics
    ) -> "OpenSearch":
        given, written = read_config(files) if files else ({}, {})
        others = {name: given.pop(name) for name in OTHERS if name in given}
        heap = settings[Engine].heap or statistics.heap or (search_node_heap(files) if files else None)
        caches_hits = name == "opensearch" and (files is not None or settings[Engine].name == name)
        today, figures = {SIZE: "1%"} | given, index_statistics(settings[Engine].counters)
        return cls(
            name, settings, written, [], today, heap, caches_hits, others, figures, statistics=statistics
        )

    def row(self, request: Row) -> Row:
        return row_of(request, self.name == "elasticsearch")

    def model(self, places: Sequence[pa.Table]) -> CacheModel:
        nodes, engine = [self._node(rows) for rows in _data_nodes(places)], self.settings[Engine]
        cache = RequestCache(nodes, self.today, self.heap, self.caches_hits, engine.flush_every)
        if reported := self.statistics.reported().get(""):
            cache = calibrated(cache, reported, self.figures["request_cache.evictions"])
        is_one_node = bool(self.others.get(DISCOVERY)) or self.figures["nodes"] == len(places) == 1
        budget = min(engine.memory / len(nodes), cache.max_bytes) if engine.memory else cache.default_budget
        add_doubts(cache, reported, self.figures, is_one_node, budget)
        if cache.caches_any_size:
            cache.notes = ["The statistics show that the requests for hits are sent with request_cache=true."]
        if (filters := self.query_cache(cache)).lookups:
            size = self.others.get(QUERY_SIZE, "10%")
            limit = in_bytes(size, self.heap or 0) if size else None
            cache.notes = [*cache.notes, query_cache.description(filters, self.figures, limit)]
        return cache

    def query_cache(self, cache: RequestCache) -> query_cache.Replayed:
        answered = [cache.replayed(node, cache.today)[1] for node in cache.places]
        count = int(self.others.get(QUERY_COUNT) or 10_000)
        return query_cache.replayed([node.rows for node in cache.places], answered, count)

    def _node(self, rows: pa.Table) -> Node:
        periods = self.flush_periods(to_numpy(rows["seconds"]))
        return Node(rows, totals_of(rows, periods), periods)


def _data_nodes(places: Sequence[pa.Table]) -> list[pa.Table]:
    """A log folder may have both the shards' lines and the coordinating node's, and the fuller kind counts.
    Where a search was coordinated says nothing of where it was cached, so those lines go to one node."""
    kinds: list[list[pa.Table]] = [[], []]
    for rows in places:
        is_whole = to_numpy(rows["is_whole_search"])
        kinds[0] += [rows.filter(~is_whole) if is_whole.any() else rows] if not is_whole.all() else []
        kinds[1] += [rows.filter(is_whole)] if is_whole.any() else []
    by_shard, by_search = (sum(int(to_numpy(rows["shards"]).sum()) for rows in kind) for kind in kinds)
    if kinds[0] and by_shard >= _NEARLY_ALL * by_search:
        return kinds[0]
    return [pa.concat_tables(kinds[1]).sort_by([("seconds", "ascending"), ("order", "ascending")])]
