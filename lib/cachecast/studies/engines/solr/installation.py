"""Solr, as its configuration and its log show it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from cachecast.config.settings import Settings
from cachecast.report.model import listed
from cachecast.sim.tasks import to_numpy
from cachecast.storage.schema import Row
from cachecast.studies.engines.config_files import ConfigFiles
from cachecast.studies.engines.model import CacheModel, Installation
from cachecast.studies.engines.solr.caches import QueryResultCache
from cachecast.studies.engines.solr.config import FILTERS, RESULTS, SolrConfig, read_config
from cachecast.studies.engines.solr.cores import Received
from cachecast.studies.engines.solr.requests import COLUMNS, MANY, row_of
from cachecast.studies.engines.solr.schema import Schema, read_schema
from cachecast.studies.engines.solr.searcher import COMMIT, START

_ASSUMED_DOCUMENTS = 1_000_000


@dataclass
class Solr(Installation):
    config: SolrConfig = field(default_factory=SolrConfig)
    schema: Schema = field(default_factory=Schema)

    formats = ("solr",)
    logs_search_last = True
    columns = COLUMNS

    @classmethod
    def read(cls, name: str, settings: Settings, files: ConfigFiles | None) -> "Solr":
        if files is None:
            return cls(name, settings, config=_described(settings))
        config, schema = read_config(files), read_schema(files)
        notes = [
            f"{cache} is a {setting['class']}, which is replayed as {_nearest(setting['class'])}."
            for cache, setting in config.caches.items()
            if not setting.get("class", "CaffeineCache").endswith("CaffeineCache")
        ]
        if schema is None:
            notes.append(
                "No schema lies beside solrconfig.xml, so queries are only split and put in lower case."
            )
        return cls(name, settings, config.written, config.notes + notes, config, schema or Schema())

    def row(self, request: Row) -> Row | None:
        return row_of(request, self.config, self.schema)

    def model(self, places: Sequence[pa.Table]) -> CacheModel:
        flushes = self.settings.engine.flush_every
        cores = [
            Received(
                rows,
                self._documents(rows),
                self.flush_periods(to_numpy(rows["seconds"])) if flushes else None,
            )
            for rows in places
        ]
        cores = [each for each in cores if (each.core.requests["flags"] & (COMMIT | START) == 0).any()]
        model = QueryResultCache(cores, self.config.caches[RESULTS], filters=self.config.caches[FILTERS])
        model.notes = self._doubts(model, pa.concat_tables(places)) if cores else []
        return model

    def _documents(self, rows: pa.Table) -> int:
        matches = to_numpy(rows["matches"])
        return (
            self.settings.index.document_count
            or int(matches[matches < MANY].max(initial=0))
            or _ASSUMED_DOCUMENTS
        )

    def _doubts(self, model: QueryResultCache, rows: pa.Table) -> list[str]:
        notes = []
        if len(collections := sorted(filter(None, pc.unique(rows["collection"]).to_pylist()))) > 1:
            notes.append(
                f"The log has {listed(collections, 4)}. All are taken to have this configuration, and their "
                "counts are added. Where they differ, study each one's lines alone."
            )
        if unmodelled := sorted(pc.unique(pc.list_flatten(rows["unmodelled"])).to_pylist()):
            notes.append(f"Not modelled, so Solr may count more hits or lookups: {'; '.join(unmodelled)}.")
        if not model.commits:
            notes.append("The log shows no commit. If Solr has any, set engine.flush_every.")
        if self.settings.index.document_count is None and any(len(core.core.sets) for core in model.places):
            notes.append(
                f"The filterCache's memory assumes {max(core.documents for core in model.places):,} "
                "documents in a core, and grows with them. If there are more, set index.document_count."
            )
        return notes


def _nearest(implementation: str) -> str:
    return "an exact LRU" if implementation.endswith("LRUCache") else "a CaffeineCache"


def _described(settings: Settings) -> SolrConfig:
    """The shipped configuration, with what the settings say of today's cache."""
    config, capacity = SolrConfig(), settings.baseline.capacity
    config.caches[RESULTS]["autowarmCount"] = settings.engine.autowarm
    if isinstance(capacity, int):
        config.caches[RESULTS]["size"] = capacity
    return config
