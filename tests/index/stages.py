"""Run the index and features stages on tables held in memory."""

from dataclasses import asdict
from datetime import UTC, datetime, timedelta

from cachecast.config.settings import Settings
from cachecast.context import Context
from cachecast.ingest.tables import EVENTS_SCHEMA
from cachecast.phases import split_phases
from cachecast.storage.records import StageRecord
from cachecast.storage.tables import frame_of


class MemoryTables(dict):
    def __init__(self, spark):
        self.spark = spark

    def replace(self, name, frame):
        self[name] = frame.toArrow()

    def read(self, name):
        return self.spark.createDataFrame(self[name]).coalesce(1)


def context_of(spark, queries, **index):
    """A log of these queries, a second apart, with no optional column."""
    start = datetime(2026, 1, 1, tzinfo=UTC)
    events = [
        {"seq": seq, "ts": start + timedelta(seconds=seq), "key": queries.index(query), "query": query}
        for seq, query in enumerate(queries)
    ]
    settings, tables = Settings(index=index), MemoryTables(spark)
    tables.replace("events", frame_of(spark, events, EVENTS_SCHEMA))
    trace = _outcome({"phases": asdict(split_phases(len(queries), settings.split))})
    return Context(spark, settings, None, tables, {"ingest": _outcome({"columns": []}), "trace": trace})


def run(context, name, stage):
    context.records[name] = _outcome(stage.run(context))
    return context.summary(name)


def _outcome(summary):
    return StageRecord(inputs="", code="", stamp="", seconds=0, summary=summary, notes=[], tables=[])
