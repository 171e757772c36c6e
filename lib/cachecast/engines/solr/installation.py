"""Solr, as its configuration, its statistics and its log show it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import pyarrow as pa

from cachecast.config.engine import Engine
from cachecast.config.result_cache import Baseline
from cachecast.config.settings import Settings
from cachecast.engines.config_files import ConfigFiles
from cachecast.engines.counters import Reported, Statistics
from cachecast.engines.jvm import solr_heap
from cachecast.engines.model import CacheModel, Installation
from cachecast.engines.solr.caches import FilterCache, QueryResultCache
from cachecast.engines.solr.config import DOCUMENTS, FILTERS, RESULTS, SolrConfig
from cachecast.engines.solr.cores import CoreTraffic, documents_in, has_searches
from cachecast.engines.solr.documents import document_cache
from cachecast.engines.solr.fitting import with_collations, with_likeliest_sets
from cachecast.engines.solr.heap import Node
from cachecast.engines.solr.requests import COLUMNS, row_of
from cachecast.engines.solr.safety import protect_heap
from cachecast.engines.solr.setups import Setups
from cachecast.engines.solr.sizes import core_name, measured, node_of, own_statistics
from cachecast.engines.solr.unmodelled import COLLATION, unmodelled_traffic
from cachecast.execution.arrow import to_numpy
from cachecast.index.settings import Index
from cachecast.ingest.formats.solr_cores import collection_of
from cachecast.report.model import listed
from cachecast.storage.schema import Row

_FITTED = (
    "Solr does not log the searches that try a spelling's corrections, so they were fitted to its counters. "
    "They count as requests, and the queryResultCache's agreement with those counters proves less."
)


@dataclass
class Solr(Installation):
    setups: Setups = field(default_factory=Setups)
    heap: int | None = None

    formats = ("solr",)
    logs_search_last = True
    columns = COLUMNS

    @classmethod
    def read(cls, name: str, settings: Settings, files: ConfigFiles | None, statistics: Statistics) -> "Solr":
        heap = settings[Engine].heap or statistics.heap or (solr_heap(files) if files else None)
        setups = Setups.read(files) if files else Setups(_default_config(settings), is_given=False)
        return cls(name, settings, setups=setups, heap=heap, statistics=statistics)

    def row(self, request: Row) -> Row | None:
        return row_of(request, self.setups.of(core_name(request["place"])) or SolrConfig())

    def model(self, places: Sequence[pa.Table]) -> CacheModel:
        return self.models(places)[0]

    def models(self, places: Sequence[pa.Table]) -> list[CacheModel]:
        """Return a model for each group of cores that share their lines of configuration, the busiest
        first."""
        searched = [rows for rows in places if has_searches(rows)]
        known, groups = self.setups.known([_name(rows) for rows in searched]), defaultdict(list)
        for rows in searched:
            if _name(rows) in known:
                groups[self.setups.group(_name(rows))].append(rows)
        if not groups:
            return [QueryResultCache([], {}, Node())]
        node = node_of([rows["place"][0].as_py() for rows in searched], self.heap, self.statistics)
        models = [
            self._model(group, node)
            for group in sorted(groups.values(), key=lambda rows: -sum(map(len, rows)))
        ]
        protect_heap(models)
        if left_out := sorted({collection_of(_name(rows)) for rows in searched if _name(rows) not in known}):
            models[0].warnings += [
                f"No advice on {listed(left_out, 4)}, which engine.config does not have. Give the Solr "
                "home, or a folder of configsets that are named after their collections."
            ]
        files = [key[1:] for key in groups]
        if self.setups.is_given and len({*files}) < len(files):
            models[0].warnings += [
                "Some cores share a file, and get their values from properties. Change each core's "
                "properties, because a line that is pasted into that file would apply to all."
            ]
        return list(models)

    def reported(self, model: CacheModel) -> dict[str, Reported]:
        """Return the counters of the model's cores alone, since the statistics may have others."""
        return self.statistics.reported(self._places(model.places))

    def _places(self, cores: Sequence[CoreTraffic]) -> list[str]:
        return sorted(
            {place for core in cores for place in own_statistics(_name(core.rows), self.statistics)}
        )

    def _model(self, group: Sequence[pa.Table], node: Node) -> QueryResultCache:
        configs = [self.setups.of(_name(rows)) or SolrConfig() for rows in group]
        caches, written = configs[0].caches, configs[0].written
        cores, is_fitted, doubts = zip(*(self._core(rows, configs[0]) for rows in group), strict=True)
        filters = FilterCache(cores, caches[FILTERS], node, written=written)
        results = QueryResultCache(cores, caches[RESULTS], node, written=written, filters=filters)

        known = {COLLATION} if all(is_fitted) else set()
        of_results, of_filters, notes = unmodelled_traffic(
            pa.concat_tables(group), len(results.searches), known
        )
        notes += [_FITTED] if any(core.collations.searches for core in cores) and known else []
        collections = sorted({collection_of(_name(rows)) for rows in group} - {""})
        if len(collections) > 1 and not self.setups.by_name.keys() & {*collections, *map(_name, group)}:
            of_results.append(
                f"The log has {listed(collections, 4)}, whose configurations may differ. Give the Solr "
                f"home, or study one at a time, as with logs.where.core={collections[0]}."
            )
        if not results.commits and group[0]["place"][0].as_py():
            notes.append("The log shows no commit. If Solr has any, set engine.flush_every.")
        elif not results.commits:
            results.upper_bound = (
                "this log shows none of Solr's commits. If it has any, set engine.flush_every."
            )
        results.unmodelled, filters.unmodelled = (
            of_results,
            [*of_filters, *filter(None, dict.fromkeys(doubts))],
        )
        results.notes = [*dict.fromkeys(note for config in configs for note in config.notes), *notes]
        results.label = listed(collections or [""], 3)

        places, statistics = self._places(cores), self.statistics
        sizes = [
            statistics.index_bytes[place] / statistics.documents[place]
            for place in places
            if statistics.documents.get(place) and place in statistics.index_bytes
        ]
        counted, may_grow = statistics.reported(places).get(DOCUMENTS), self.settings[Engine].memory is None
        results.by_rule = [
            document_cache(caches[DOCUMENTS], cores, node, counted, max(sizes, default=None), may_grow)
        ]
        return results

    def _core(self, rows: pa.Table, config: SolrConfig) -> tuple[CoreTraffic, bool, str | None]:
        """Return a core's traffic, whether its hidden searches are known, and any doubt about its filters."""
        places = own_statistics(_name(rows), self.statistics)
        given = [self.settings[Index].document_count, *map(self.statistics.documents.get, places)]
        least, is_all = documents_in(rows)
        # Without solrconfig.xml, a handler may have filtered what looks like a count of all documents.
        is_known = any(given) or (is_all and self.setups.is_given)
        periods = self.flush_periods(to_numpy(rows["seconds"])) if self.settings[Engine].flush_every else None
        caches = {name: config.caches[name] for name in (RESULTS, FILTERS)}
        core = CoreTraffic(rows, max(1, least, *filter(None, given)), is_known, periods)
        core, is_fitted = with_collations(core, caches, places, self.statistics)
        core, doubt = with_likeliest_sets(core, caches, self.statistics.reported(places).get(FILTERS))
        return measured(core, caches, places, self.statistics), is_fitted, doubt


def _name(rows: pa.Table) -> str:
    return core_name(rows["place"][0].as_py())


def _default_config(settings: Settings) -> SolrConfig:
    """Return the shipped configuration, with what the settings say of today's cache."""
    config, capacity = SolrConfig(), settings[Baseline].capacity
    config.caches[RESULTS]["autowarmCount"] = settings[Engine].autowarm
    if isinstance(capacity, int):
        config.caches[RESULTS]["size"] = capacity
    return config
