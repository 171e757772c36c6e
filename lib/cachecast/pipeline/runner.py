"""Run stages, and keep the record of each in the output folder."""

import time
import uuid
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from importlib import import_module
from typing import TypeVar

from cachecast.context import Context, Skip, Summary
from cachecast.digest import code_version
from cachecast.errors import InputError
from cachecast.execution.runtime import NeedsSpark, Runtime
from cachecast.execution.tables import Tables
from cachecast.ingest.tables import LOG_FILES, LOG_ROWS
from cachecast.pipeline.graph import REPORT, with_needs
from cachecast.pipeline.inputs import Inputs, belongs_to_one_run
from cachecast.pipeline.plan import plan
from cachecast.pipeline.registry import RESULT_STAGES
from cachecast.pipeline.repair.stored_log import back_up_file_list
from cachecast.pipeline.runtimes import Runtimes
from cachecast.storage.folder import Folder
from cachecast.storage.records import StageRecord, forget
from cachecast.study import Stage

Result = TypeVar("Result")


@dataclass(frozen=True)
class Runner:
    runtimes: Runtimes
    folder: Folder
    inputs: Inputs
    records: dict[str, StageRecord] = field(default_factory=dict)

    def run(self, stage: Stage) -> bool:
        """Bring a stage up to date, and say whether that took any work."""
        earlier = self._valid_record(stage)
        if earlier and _is_reusable(stage, earlier) and (record := self._adopt(stage, earlier)):
            self.records[stage.name] = record
            return False
        # With no logs given, ingest builds on the stored rows, so the settings must be unchanged.
        last = StageRecord.load(self.folder, stage.name)
        if not (earlier or stage.needs or self.inputs.logs):
            if not all(self.folder.has_table(table.name) for table in (LOG_ROWS, LOG_FILES)):
                raise InputError("The ingest stage needs a log. Give --logs.")
            if last and last.inputs != self.inputs.digest_of(stage, self.records):
                raise InputError(
                    "The ingest stage needs a log, as the stored one was read under other settings. "
                    "Give --logs, or the settings of the last run."
                )
        kept = last.kept if last and last.code == code_version() else {}
        # The record is deleted first, so that a stage that dies half way does not look finished.
        forget(self.folder, stage.name)
        runtime = self.runtimes.for_metrics() if stage is REPORT else self.runtimes.for_stage(stage)
        self.records[stage.name] = self._with_spark_fallback(runtime, partial(self._execute, stage, kept))
        self._check_inputs_unchanged(stage)
        self.records[stage.name].save(self.folder, stage.name)
        return True

    def outdated(self, stages: Iterable[Stage]) -> list[Stage]:
        """Return the stages that `run` would have to compute, if it were called on each in turn."""
        trial, due = replace(self, records=dict(self.records)), []
        for stage in stages:
            record = trial._valid_record(stage)
            if record and _is_reusable(stage, record):
                trial.records[stage.name] = record
            else:
                trial.records[stage.name] = StageRecord(stamp="new")
                due.append(stage)
        return due

    def load_earlier(self, stage: Stage, recompute: Callable[[Stage], object]) -> None:
        """Load the records of the earlier stages, for a job that runs this stage alone.

        Those that another release ran are passed to `recompute`, as their tables may have changed since.
        """
        planned = {earlier.name for earlier in plan(self.inputs.settings)}
        for earlier in with_needs(*stage.needs, *(planned & set(stage.follows))):
            record = self._valid_record(earlier)
            if is_stale(self.folder, earlier.name) and (record or earlier.needs or self.inputs.logs):
                recompute(earlier)
            elif record and record.run_id == self._run_id(earlier):
                self.records[earlier.name] = record
            else:
                raise InputError(
                    f"The {stage.name} stage needs the {earlier.name} stage, which has not run in "
                    f"{self.folder.root} with these logs and settings. Run jobs/{earlier.name}.py first, "
                    "with the same arguments."
                )

    def _run_id(self, stage: Stage) -> str:
        return self.inputs.run_id(self.records) if belongs_to_one_run(stage) else ""

    def _adopt(self, stage: Stage, record: StageRecord) -> StageRecord | None:
        """Copy the metrics of a run that differs only in ignored settings. Return None if they are gone."""
        if record.run_id == (run_id := self._run_id(stage)):
            return record
        metrics = [
            (table, each) for table, own in record.partitions.items() for each in own if "run_id" in each
        ]

        def copy(runtime: Runtime) -> bool:
            return all(Tables(runtime, self.folder).copy(*each, run_id) for each in metrics)

        if not self._with_spark_fallback(self.runtimes.for_metrics(), copy):
            return None
        moved = {
            table: [each | {"run_id": run_id} if "run_id" in each else each for each in own]
            for table, own in record.partitions.items()
        }
        (record := replace(record, run_id=run_id, partitions=moved)).save(self.folder, stage.name)
        return record

    def _with_spark_fallback(self, runtime: Runtime, work: Callable[[Runtime], Result]) -> Result:
        try:
            return work(runtime)
        except NeedsSpark as reason:
            return work(self.runtimes.switch_to_spark(str(reason)))

    def _check_inputs_unchanged(self, stage: Stage) -> None:
        """A suspended process loses its lease, so another run may have changed the stage's inputs."""
        for earlier in with_needs(*stage.needs):
            record = StageRecord.load(self.folder, earlier.name)
            if record is None or record.stamp != self.records[earlier.name].stamp:
                raise InputError(
                    f"Another run changed {self.folder.root} during the {stage.name} stage. "
                    "Run this again once that one has finished."
                )

    def _valid_record(self, stage: Stage) -> StageRecord | None:
        """Return a stage's last record, if it saw the same inputs and its tables are still there."""
        record = StageRecord.load(self.folder, stage.name)
        if record is None:
            return None
        logs_changed = self.inputs.logs and record.summary.get("logs_version") != self.inputs.logs_version
        if stage.name == "ingest" and logs_changed:
            return None
        intact = all(map(self.folder.has_table, record.tables))
        return record if intact and record.inputs == self.inputs.digest_of(stage, self.records) else None

    def _execute(self, stage: Stage, kept: Summary, runtime: Runtime) -> StageRecord:
        context = Context(
            runtime=runtime,
            settings=self.inputs.settings_of(stage),
            folder=self.folder,
            tables=Tables(runtime, self.folder),
            records=dict(self.records),
            logs=self.inputs.logs,
            input_versions=self.inputs.versions,
            run_id=self._run_id(stage),
            previous_memo=kept,
            result_stages=RESULT_STAGES,
        )
        started = time.monotonic()
        summary: Summary = {}
        skipped = next(filter(None, (self.records[name].skipped for name in stage.needs)), None)
        try:
            if not skipped:
                if stage.needs and stage is not REPORT:
                    runtime.require_room(partial(context.tables.arrow_bytes, LOG_ROWS))
                with self.runtimes.running(stage, context):
                    summary = import_module(stage.module).run(context)
        except Skip as reason:
            skipped = str(reason)
        if stage.name == "ingest":
            summary["logs_version"] = self.inputs.logs_version
            back_up_file_list(context.tables)
        return StageRecord(
            inputs=self.inputs.digest_of(stage, self.records),
            code=code_version(),
            stamp=uuid.uuid4().hex,
            seconds=round(time.monotonic() - started, 2),
            summary=summary,
            notes=context.notes,
            tables=sorted(context.tables.written),
            skipped=skipped,
            partitions=context.tables.written,
            run_id=context.run_id,
            kept=context.memo,
        )


def _is_reusable(stage: Stage, record: StageRecord) -> bool:
    return record.code == code_version() and stage is not REPORT


def is_stale(folder: Folder, stage: str) -> bool:
    """Say whether a stage was last run by another version of the code."""
    record = StageRecord.load(folder, stage)
    return record is not None and record.code != code_version()
