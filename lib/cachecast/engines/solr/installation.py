"""Solr, as its configuration, its statistics and its log show it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pyarrow as pa
import pyarrow.compute as pc

from cachecast.config.engine import Engine
from cachecast.config.result_cache import Baseline
from cachecast.config.settings import Settings
from cachecast.engines.config_files import ConfigFiles
from cachecast.engines.counters import Reported, Statistics
from cachecast.engines.jvm import solr_heap
from cachecast.engines.model import CacheModel, Installation
from cachecast.engines.solr.caches import FilterCache, QueryResultCache
from cachecast.engines.solr.config import FILTERS, RESULTS, SolrConfig, read_config
from cachecast.engines.solr.cores import CoreTraffic, documents_in, has_searches
from cachecast.engines.solr.requests import COLUMNS, row_of
from cachecast.engines.solr.safety import protect_heap
from cachecast.engines.solr.schema import Schema, read_schema
from cachecast.engines.solr.sizes import core_name, measured, node_of, own_statistics
from cachecast.engines.solr.unmodelled import unmodelled_traffic
from cachecast.execution.arrow import to_numpy
from cachecast.index.settings import Index
from cachecast.report.model import listed
from cachecast.storage.schema import Row


@dataclass
class Solr(Installation):
    config: SolrConfig = field(default_factory=SolrConfig)
    schema: Schema = field(default_factory=Schema)
    heap: int | None = None

    formats = ("solr",)
    logs_search_last = True
    columns = COLUMNS

    @classmethod
    def read(cls, name: str, settings: Settings, files: ConfigFiles | None, statistics: Statistics) -> "Solr":
        heap = settings[Engine].heap or statistics.heap
        if files is None:
            return cls(name, settings, config=_default_config(settings), heap=heap, statistics=statistics)
        config, schema = read_config(files), read_schema(files)
        notes = [
            f"{cache} is a {setting['class']}, which is replayed as {_replayed_as(setting['class'])}."
            for cache, setting in config.caches.items()
            if not setting.get("class", "CaffeineCache").endswith("CaffeineCache")
        ]
        if schema is None:
            notes.append(
                "No schema lies beside solrconfig.xml, so queries are only split and put in lower case."
            )
        solr = cls(name, settings, config.written, config.notes + notes, config, schema or Schema())
        return replace(solr, heap=heap or solr_heap(files), statistics=statistics)

    def row(self, request: Row) -> Row | None:
        return row_of(request, self.config, self.schema)

    def model(self, places: Sequence[pa.Table]) -> CacheModel:
        cores = [self._core(rows) for rows in places if has_searches(rows)]
        node = node_of(cores, self.heap, self.statistics)
        filters = FilterCache(cores, self.config.caches[FILTERS], node)
        results = QueryResultCache(cores, self.config.caches[RESULTS], node, filters=filters)
        if cores:
            self._note_unmodelled(results, filters)
            protect_heap(results, filters)
        return results

    def reported(self, model: CacheModel) -> dict[str, Reported]:
        """Return the counters of the log's cores alone, since the statistics may have others."""
        own = {
            place for core in model.places for place in own_statistics(core_name(core.rows), self.statistics)
        }
        return self.statistics.reported(own or None)

    def _core(self, rows: pa.Table) -> CoreTraffic:
        places = own_statistics(core_name(rows), self.statistics)
        given = [self.settings[Index].document_count, *map(self.statistics.documents.get, places)]
        least, is_all = documents_in(rows)
        # Without solrconfig.xml, a handler may have filtered what looks like a count of all documents.
        is_known = any(given) or (is_all and self.settings[Engine].config is not None)
        periods = self.flush_periods(to_numpy(rows["seconds"])) if self.settings[Engine].flush_every else None
        core = CoreTraffic(rows, max(1, least, *filter(None, given)), is_known, periods)
        return measured(core, self.config.caches, places, self.statistics)

    def _note_unmodelled(self, results: QueryResultCache, filters: FilterCache) -> None:
        rows = pa.concat_tables(core.rows for core in results.places)
        of_results, filters.unmodelled, notes = unmodelled_traffic(rows, len(results.searches))
        if len(collections := sorted(filter(None, pc.unique(rows["collection"]).to_pylist()))) > 1:
            of_results.append(
                f"The log has {listed(collections, 4)}, whose configurations may differ. Study one at a "
                f"time, as with logs.where.core={collections[0]}."
            )
        if not results.commits and rows["place"][0].as_py():
            notes.append("The log shows no commit. If Solr has any, set engine.flush_every.")
        elif not results.commits:
            results.upper_bound = (
                "this log shows none of Solr's commits. If it has any, set engine.flush_every."
            )
        results.unmodelled, results.notes = of_results, notes


def _replayed_as(implementation: str) -> str:
    return "an exact LRU" if implementation.endswith("LRUCache") else "a CaffeineCache"


def _default_config(settings: Settings) -> SolrConfig:
    """Return the shipped configuration, with what the settings say of today's cache."""
    config, capacity = SolrConfig(), settings[Baseline].capacity
    config.caches[RESULTS]["autowarmCount"] = settings[Engine].autowarm
    if isinstance(capacity, int):
        config.caches[RESULTS]["size"] = capacity
    return config
