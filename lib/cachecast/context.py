"""What a stage is given, and what it leaves for later stages."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pyspark.sql import DataFrame, SparkSession

from cachecast.config.settings import Settings
from cachecast.phases import Phases
from cachecast.storage.files import File
from cachecast.storage.folder import Folder
from cachecast.storage.tables import Row, Tables, frame_of

Facts = dict[str, Any]
"""The few JSON values that a stage returns."""


class Skip(Exception):
    """Raised by a stage that cannot run on this log. The stages that need it are skipped too."""


@dataclass(frozen=True)
class Outcome:
    """The record of a finished stage."""

    inputs: str
    """A digest of the settings, input files and earlier outcomes that the stage saw."""
    code: str
    stamp: str
    """New each time the stage runs, so that later stages know to run again."""
    seconds: float
    facts: Facts
    notes: list[str]
    tables: list[str]
    skipped: str | None = None


@dataclass(frozen=True)
class Context:
    spark: SparkSession
    settings: Settings
    folder: Folder
    tables: Tables
    outcomes: Mapping[str, Outcome]
    """Of the stages that come before this one."""
    logs: Sequence[File] = ()
    input_versions: Mapping[str, str] = field(default_factory=dict)
    run_id: str = ""
    """Empty for a stage that serves many runs."""
    notes: list[str] = field(default_factory=list)
    """Append what the reader of the figures should know; the summary and the report show it."""

    def ran(self, stage: str) -> bool:
        return stage in self.outcomes and self.outcomes[stage].skipped is None

    def facts(self, stage: str) -> Facts:
        return self.outcomes[stage].facts

    @property
    def phases(self) -> Phases:
        return Phases(**self.facts("trace")["phases"])

    @property
    def is_synthetic(self) -> bool:
        return self.facts("ingest")["synthetic"]

    @property
    def capacities(self) -> list[int]:
        """The result-cache capacities, in entries. Today's is among them, unless there is no cache today."""
        cache, today = self.settings.result_cache, self.settings.baseline.capacity
        distinct = self.facts("trace")["test_distinct_queries"]
        todays = cache.model_copy(update={"capacities": () if today is None else (today,)}).entries(distinct)
        return sorted({*cache.entries(distinct), *filter(None, todays)})

    def save(self, table: str, frame: DataFrame, **partition: str) -> None:
        """Replace this run's rows of a metric table, or those of one `partition` of them."""
        assert self.run_id, "only a stage of a study may write metrics"
        self.tables.replace_partition(table, frame, run_id=self.run_id, **partition)

    def save_rows(self, table: str, rows: Iterable[Row], schema: str, **partition: str) -> None:
        self.save(table, frame_of(self.spark, rows, schema), **partition)

    def saved_rows(self, table: str, **equal: str | int) -> list[dict[str, Any]]:
        """This run's rows of a metric table."""
        return self.tables.rows(table, run_id=self.run_id, **equal) if self.tables.exists(table) else []
