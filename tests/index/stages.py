"""Run the index and features stages on tables that a test makes."""

from dataclasses import asdict, dataclass
from datetime import UTC, datetime, timedelta
from tempfile import TemporaryDirectory

from cachecast.context import Context
from cachecast.execution.local import LocalRuntime
from cachecast.execution.spark import SparkRuntime
from cachecast.execution.tables import Tables
from cachecast.ingest.tables import EVENTS
from cachecast.phases import split_phases
from cachecast.pipeline.settings import RunSettings
from cachecast.storage.folder import Folder
from cachecast.storage.query import read_local
from cachecast.storage.records import StageRecord


@dataclass(frozen=True)
class ScratchTables(Tables):
    """In a folder that goes when they do. Indexing by a name gives that table."""

    scratch: TemporaryDirectory | None = None

    @classmethod
    def on(cls, spark):
        scratch = TemporaryDirectory()
        return cls(
            SparkRuntime(spark) if spark else LocalRuntime(), Folder.create(scratch.name), scratch=scratch
        )

    def __getitem__(self, name):
        return read_local(self.folder.table_path(name))


def as_event(search):
    return {name: search.get(name) for name in EVENTS.types}


def context_of(spark, queries, **index):
    """A log of these queries, a second apart, with no optional column."""
    start = datetime(2026, 1, 1, tzinfo=UTC)
    events = [
        {"seq": seq, "ts": start + timedelta(seconds=seq), "key": queries.index(query), "query": query}
        for seq, query in enumerate(queries)
    ]
    settings, tables = RunSettings(index=index), ScratchTables.on(spark)
    tables.replace(EVENTS, map(as_event, events))
    trace = _outcome({"phases": asdict(split_phases(len(queries), settings.split))})
    return Context(
        tables.runtime, settings, tables.folder, tables, {"ingest": _outcome({"columns": []}), "trace": trace}
    )


def run(context, name, stage):
    context.records[name] = _outcome(stage.run(context))
    return context.summary(name)


def _outcome(summary):
    return StageRecord(inputs="", code="", stamp="", seconds=0, summary=summary, notes=[], tables=[])
