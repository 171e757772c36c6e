"""Run the index and features stages on tables held in memory."""

from dataclasses import asdict
from datetime import UTC, datetime, timedelta

import pyarrow as pa

from cachecast.config.settings import Settings
from cachecast.context import Context
from cachecast.ingest.tables import EVENTS
from cachecast.phases import split_phases
from cachecast.storage.frames import frame_of
from cachecast.storage.records import StageRecord
from cachecast.storage.tables import checked_frame


class MemoryTables(dict):
    """Arrow tables by name. Writes are checked as they are on disk."""

    def __init__(self, spark):
        self.spark = spark

    def replace(self, table, rows, **partition):
        labelled = checked_frame(self.spark, table, rows, partition).toArrow()
        is_added = partition and table.name in self
        self[table.name] = pa.concat_tables([self[table.name], labelled]) if is_added else labelled

    def read(self, table):
        return self.spark.createDataFrame(self[table.name]).coalesce(1)

    def rows(self, table, **equal):
        rows = self[table.name].to_pylist() if table.name in self else []
        return [row for row in rows if equal.items() <= row.items()]


def context_of(spark, queries, **index):
    """A log of these queries, a second apart, with no optional column."""
    start = datetime(2026, 1, 1, tzinfo=UTC)
    events = [
        {"seq": seq, "ts": start + timedelta(seconds=seq), "key": queries.index(query), "query": query}
        for seq, query in enumerate(queries)
    ]
    settings, tables = Settings(index=index), MemoryTables(spark)
    tables.replace(EVENTS, frame_of(spark, events, EVENTS.columns))
    trace = _outcome({"phases": asdict(split_phases(len(queries), settings.split))})
    return Context(spark, settings, None, tables, {"ingest": _outcome({"columns": []}), "trace": trace})


def run(context, name, stage):
    context.records[name] = _outcome(stage.run(context))
    return context.summary(name)


def _outcome(summary):
    return StageRecord(inputs="", code="", stamp="", seconds=0, summary=summary, notes=[], tables=[])
