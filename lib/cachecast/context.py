"""What a stage is given, and what it leaves for later stages."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

from cachecast.config.group import in_entries
from cachecast.config.result_cache import Baseline, ResultCache
from cachecast.config.settings import Settings
from cachecast.digest import digest
from cachecast.execution.runtime import Runtime
from cachecast.execution.tables import Tables
from cachecast.phases import Phases
from cachecast.storage.files import File
from cachecast.storage.folder import Folder
from cachecast.storage.records import StageRecord
from cachecast.storage.schema import Row, TableSpec
from cachecast.study import Stage

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

Summary = dict[str, Any]
"""The few JSON values that a stage returns."""
Result = TypeVar("Result")


class Skip(Exception):
    """A stage raises this if it cannot run on this log. The stages that need it are skipped too."""


@dataclass(frozen=True)
class Context:
    runtime: Runtime
    settings: Settings
    folder: Folder
    tables: Tables
    records: Mapping[str, StageRecord]
    """The records of the stages that come before this one."""
    logs: Sequence[File] = ()
    input_versions: Mapping[str, str] = field(default_factory=dict)
    run_id: str = ""
    """This is empty for a stage that serves many runs."""
    notes: list[str] = field(default_factory=list)
    """A stage appends what readers of its figures should know. The summary and the report show the notes."""
    previous_memo: Mapping[str, Any] = field(default_factory=dict)
    memo: dict[str, Any] = field(default_factory=dict)
    result_stages: Sequence[Stage] = ()
    """The stages of all studies that replay result policies, for a stage that puts one of those on top."""

    @property
    def spark(self) -> "SparkSession":
        return self.runtime.spark

    def ran(self, stage: str) -> bool:
        return stage in self.records and self.records[stage].skipped is None

    def summary(self, stage: str) -> Summary:
        return self.records[stage].summary

    @property
    def phases(self) -> Phases:
        return Phases(**self.summary("trace")["phases"])

    @property
    def is_synthetic(self) -> bool:
        return self.summary("ingest")["synthetic"]

    def entries(self, capacity: int | str) -> int:
        """Convert a result cache's size in the settings to entries."""
        return in_entries(capacity, self.summary("trace")["test_distinct_queries"])

    @property
    def todays_capacity(self) -> int | None:
        given = self.settings[Baseline].capacity
        return None if given is None else self.entries(given)

    @property
    def capacities(self) -> list[int]:
        """The result-cache capacities, in entries. Today's is among them, unless there is no cache today."""
        chosen = map(self.entries, self.settings[ResultCache].capacities)
        return sorted({*chosen, *filter(None, [self.todays_capacity])})

    def memoize(self, work: Callable[[], Result], *inputs: object) -> Result:
        """Memoise the JSON result of `work` across runs, until an earlier stage reruns or `inputs` change.

        `inputs` must identify the work, and include whatever it reads that no earlier stage does.
        """
        key = digest(inputs, {name: record.stamp for name, record in self.records.items()})
        self.memo[key] = (
            self.previous_memo[key] if key in self.previous_memo else json.loads(json.dumps(work()))
        )
        return self.memo[key]

    def save(self, table: TableSpec, rows: Iterable[Row], **partition: str) -> None:
        """Replace this run's rows of a metric table. `is_modelled` defaults to that of the log."""
        assert self.run_id, "only a stage of a study may write metrics"
        marked = [{"is_modelled": self.is_synthetic, **row} for row in rows]
        self.tables.replace(table, marked, {}, run_id=self.run_id, **partition)

    def saved_rows(self, table: TableSpec, **equal: str | int) -> list[Row]:
        """Return this run's rows of a metric table."""
        return self.tables.rows(table, run_id=self.run_id, **equal)
