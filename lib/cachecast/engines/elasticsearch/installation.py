"""OpenSearch or Elasticsearch, as its configuration, its statistics and its slow log show it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pyarrow as pa

from cachecast.config.engine import Engine
from cachecast.config.settings import Settings
from cachecast.engines.checking import covers_lookups
from cachecast.engines.config_files import ConfigFiles
from cachecast.engines.counters import Statistics
from cachecast.engines.elasticsearch.cache import RequestCache
from cachecast.engines.elasticsearch.config import SIZE, read_config
from cachecast.engines.elasticsearch.requests import COLUMNS, row_of
from cachecast.engines.jvm import search_node_heap
from cachecast.engines.model import MAX_UNMODELLED_SHARE, CacheModel, Installation, Setting
from cachecast.engines.tally import HELD, LOOKUPS
from cachecast.execution.arrow import to_numpy
from cachecast.storage.schema import Row


@dataclass
class OpenSearch(Installation):
    today: Setting = field(default_factory=lambda: {SIZE: "1%"})
    heap: int | None = None
    caches_hits: bool = False
    """Whether the engine can cache requests for hits, as only OpenSearch can. A slow log does not tell which
    it is."""

    formats = ("opensearch", "elasticsearch")
    columns = COLUMNS

    @classmethod
    def read(
        cls, name: str, settings: Settings, files: ConfigFiles | None, statistics: Statistics
    ) -> "OpenSearch":
        given, written = read_config(files) if files else ({}, {})
        heap = settings[Engine].heap or statistics.heap or (search_node_heap(files) if files else None)
        caches_hits = name == "opensearch" and (files is not None or settings[Engine].name == name)
        return cls(
            name, settings, written, [], {SIZE: "1%"} | given, heap, caches_hits, statistics=statistics
        )

    def row(self, request: Row) -> Row:
        return row_of(request)

    def model(self, places: Sequence[pa.Table]) -> CacheModel:
        periods = [self.flush_periods(to_numpy(rows["seconds"])) for rows in places]
        cache = RequestCache(
            places, periods, self.today, self.heap, self.caches_hits, self.settings[Engine].flush_every
        )
        cache = self._measured(cache)
        rows = pa.concat_tables(places)
        if to_numpy(rows["has_aggregations"]).any() and cache.entry_scale == 1:
            cache.notes = ["The log does not give the size of an aggregation's result, so it is estimated."]
        if (share := to_numpy(rows["is_unmodelled"]).mean()) > MAX_UNMODELLED_SHARE:
            cache.unmodelled = [
                f"{share:.0%} of the requests have a date_histogram, a cardinality or top_hits, whose "
                "results may be many times the estimated size, or a date that may be relative to now."
            ]
        return cache

    def _measured(self, cache: RequestCache) -> RequestCache:
        """Scale the entries to the server's bytes, if its counters are of the same requests."""
        if not (reported := self.statistics.reported().get("")) or not reported.memory_bytes:
            return cache
        tallies = [cache.replay(place, cache.today, 0) for place in cache.places]
        held = sum(int(tally.memory[HELD]) for tally in tallies)
        lookups = sum(int(tally.counts[:, LOOKUPS].sum()) for tally in tallies)
        # A cache that is full holds its limit, whatever the size of its entries.
        is_full = held > 0.9 * len(tallies) * (cache.limit(cache.today) or float("inf"))
        if is_full or not held or not covers_lookups(lookups, reported):
            return cache
        return replace(cache, entry_scale=reported.memory_bytes / held)
