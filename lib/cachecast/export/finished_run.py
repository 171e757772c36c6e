"""A finished run, and the tables that still describe it."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import log

import pyarrow.dataset as ds

from cachecast.advice.candidates import OBJECTIVES, Objective
from cachecast.advice.tables import RECOMMENDATIONS
from cachecast.errors import InputError
from cachecast.ingest.tables import EVENTS
from cachecast.report.tables import RUNS
from cachecast.storage import files, migrate
from cachecast.storage.damage import require_whole
from cachecast.storage.folder import Folder
from cachecast.storage.query import dataset_of, open_table, read_local
from cachecast.storage.records import StageRecord
from cachecast.storage.schema import Row, TableSpec

_UPKEEP = ("OPTIMIZE", "VACUUM")
_RUNS_NAMED = 5


@dataclass(frozen=True)
class FinishedRun:
    folder: Folder
    row: Row
    """The run's row of `runs`."""

    @classmethod
    def open(cls, location: str, run_id: str | None = None) -> "FinishedRun":
        folder = Folder.open(files.plain_path(location))
        if not files.is_uri(folder.root):
            require_whole(folder)
        runs = sorted(_rows(folder, RUNS), key=lambda row: row["finished_at"], reverse=True)
        if not runs:
            raise InputError(f"No run has finished in {location}. Finish one with cachecast run or advise.")
        for row in runs:
            if run_id in (None, row["run_id"]):
                return cls(folder, row)
        latest = ", ".join(row["run_id"] for row in runs[:_RUNS_NAMED])
        raise InputError(f"{location} has no finished run {run_id}. Give --run one of the latest: {latest}.")

    @property
    def id(self) -> str:
        return self.row["run_id"]

    @cached_property
    def settings(self) -> Row:
        return migrate.run_settings(json.loads(self.row["settings"]))

    def rows(self, table: TableSpec, **equal: str) -> list[Row]:
        """Return this run's rows of a metric table."""
        return _rows(self.folder, table, run_id=self.id, **equal)

    @property
    def objective(self) -> Objective:
        return OBJECTIVES[self.settings["result_cache"]["objective"]]

    def recommended_capacity(self) -> int:
        advised = self.rows(RECOMMENDATIONS, choice="overall")
        if not advised:
            raise InputError(
                f"Run {self.id} recommends no size of result cache. Give --capacity, or run again with "
                "result among --studies."
            )
        return advised[0]["capacity"]

    def shared_table(self, table: TableSpec) -> ds.Dataset:
        """Return a table that every run replaces, unless a later run has already replaced it."""
        location = self.folder.table_path(table.name)
        if not files.is_delta(location):
            raise InputError(f"The table {location} is gone. Repeat the run to write it again.")
        delta = open_table(location)
        # Each commit records its own time, so a copied folder keeps the times. Upkeep changes no rows.
        changes = (commit for commit in delta.history() if not commit["operation"].startswith(_UPKEEP))
        if any(commit["timestamp"] / 1000 > self.row["finished_at"].timestamp() for commit in changes):
            raise self.superseded(f"the {table.name} table")
        return dataset_of(delta, location)

    def ran(self, stage: str) -> bool:
        return stage in self.row["stage_seconds"] and not self._record(stage).skipped

    def summary(self, stage: str, study: str) -> Row:
        """Return a stage's summary. To check that it is this run's, call `shared` on one of its tables."""
        if stage not in self.row["stage_seconds"]:
            raise InputError(
                f"Run {self.id} did not include the {study} study. Run again with {study} among --studies."
            )
        record = self._record(stage)
        if record.skipped:
            raise InputError(f"Run {self.id} skipped the {study} study. {record.skipped}")
        return record.summary

    def test_start(self) -> int:
        """Return the `seq` of the test phase's first search."""
        return self.row["searches"] - self.row["test_searches"]

    def describe(self) -> str:
        edges = (ds.field("seq") == 0) | (ds.field("seq") == self.row["searches"] - 1)
        times = self.shared_table(EVENTS).to_table(columns=["ts"], filter=edges)["ts"].to_pylist()
        first, last = min(times).date(), max(times).date()
        kind = "synthetic log" if self.row["is_modelled"] else "log"
        return f"Run {self.id}, on the {kind} of {first} to {last}."

    def did_not_replay(self, policy: str, study: str | None) -> InputError:
        return InputError(
            f"Run {self.id} did not replay {policy}. Run again with {study} among --studies, and with "
            f"{policy} in result_cache.policies if that is set."
        )

    def superseded(self, what: str) -> InputError:
        return InputError(
            f"A later run has replaced {what} of run {self.id}. Let that one finish and export it, "
            f"or repeat run {self.id}."
        )

    def _record(self, stage: str) -> StageRecord:
        if (record := StageRecord.load(self.folder, stage)) is None:
            raise self.superseded(f"the {stage} stage")
        return record


def nearest_in_size(metrics: Sequence[Row], capacity: int) -> list[Row]:
    nearest = min((row["capacity"] for row in metrics), key=lambda size: abs(log(size / capacity)), default=0)
    return [row for row in metrics if row["capacity"] == nearest]


def _rows(folder: Folder, table: TableSpec, **equal: str) -> list[Row]:
    if not folder.has_table(table.name):
        return []
    return read_local(folder.table_path(table.name), **equal).to_pylist(maps_as_pydicts="strict")
