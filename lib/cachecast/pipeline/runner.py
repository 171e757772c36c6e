"""Run stages, and keep the record of each in the output folder."""

import re
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import import_module

from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

from cachecast.context import Context, Skip, Summary
from cachecast.digest import code_version
from cachecast.errors import InputError
from cachecast.pipeline.graph import REPORT, with_needs
from cachecast.pipeline.inputs import Inputs, belongs_to_one_run
from cachecast.pipeline.plan import plan
from cachecast.storage.folder import Folder
from cachecast.storage.frames import using_properties
from cachecast.storage.records import StageRecord, forget
from cachecast.storage.session import scaled_to_log
from cachecast.storage.tables import Tables
from cachecast.study import Stage


@dataclass(frozen=True)
class Runner:
    spark: SparkSession
    folder: Folder
    inputs: Inputs
    records: dict[str, StageRecord] = field(default_factory=dict)

    def run(self, stage: Stage) -> bool:
        """Bring a stage up to date, and say whether that took any work."""
        earlier = self._current(stage)
        if earlier is not None and earlier.code == code_version() and stage is not REPORT:
            self.records[stage.name] = earlier
            return False
        # With no logs given, ingest builds on the stored rows, which other settings may have read otherwise.
        if earlier is None and not (stage.needs or self.inputs.logs):
            raise InputError("The ingest stage needs a log. Give --logs.")
        # Forget first: a stage that dies half way must not pass for finished.
        forget(self.folder, stage.name)
        self.records[stage.name] = self._execute(stage)
        self._check_undisturbed(stage)
        self.records[stage.name].save(self.folder, stage.name)
        return True

    def load_earlier(self, stage: Stage, recompute: Callable[[Stage], object]) -> None:
        """Take the stages before one from the folder, for a job that runs that one alone.

        Those that another release ran are handed to `recompute`, as their tables may have changed since.
        """
        planned = {earlier.name for earlier in plan(self.inputs.settings)}
        for earlier in with_needs(*stage.needs, *(planned & set(stage.follows))):
            record = self._current(earlier)
            if is_stale(self.folder, earlier.name) and (record or earlier.needs or self.inputs.logs):
                recompute(earlier)
            elif record:
                self.records[earlier.name] = record
            else:
                raise InputError(
                    f"The {stage.name} stage needs the {earlier.name} stage, which has not run in "
                    f"{self.folder.root} with these logs and settings. Run jobs/{earlier.name}.py first, "
                    "with the same arguments."
                )

    def _check_undisturbed(self, stage: Stage) -> None:
        """A process that was suspended loses its lease, and another run may have changed what it read."""
        for earlier in with_needs(*stage.needs):
            record = StageRecord.load(self.folder, earlier.name)
            if record is None or record.stamp != self.records[earlier.name].stamp:
                raise InputError(
                    f"Another run changed {self.folder.root} during the {stage.name} stage. "
                    "Run this again once that one has finished."
                )

    def _current(self, stage: Stage) -> StageRecord | None:
        """A stage's last record, if it saw the same inputs and its tables are still there."""
        record = StageRecord.load(self.folder, stage.name)
        if record is None:
            return None
        logs_changed = self.inputs.logs and record.summary.get("logs_version") != self.inputs.logs_version
        if stage.name == "ingest" and logs_changed:
            return None
        intact = all(map(self.folder.has_table, record.tables))
        return record if intact and record.inputs == self.inputs.digest_of(stage, self.records) else None

    def _execute(self, stage: Stage) -> StageRecord:
        context = Context(
            spark=self.spark,
            settings=self.inputs.settings_of(stage),
            folder=self.folder,
            tables=Tables(self.spark, self.folder),
            records=dict(self.records),
            logs=self.inputs.logs,
            input_versions=self.inputs.versions,
            run_id=self.inputs.run_id(self.records) if belongs_to_one_run(stage) else "",
        )
        started = time.monotonic()
        summary: Summary = {}
        skipped = next(filter(None, (self.records[name].skipped for name in stage.needs)), None)
        try:
            summary = summary if skipped else self._call(stage, context)
        except Skip as reason:
            skipped = str(reason)
        if stage.name == "ingest":
            summary["logs_version"] = self.inputs.logs_version
        return StageRecord(
            inputs=self.inputs.digest_of(stage, self.records),
            code=code_version(),
            stamp=uuid.uuid4().hex,
            seconds=round(time.monotonic() - started, 2),
            summary=summary,
            notes=context.notes,
            tables=sorted(context.tables.written),
            skipped=skipped,
        )

    def _call(self, stage: Stage, context: Context) -> Summary:
        self.spark.sparkContext.setJobDescription(f"cachecast {stage.name}")
        searches = context.summary("ingest")["searches"] if stage.needs else 0
        try:
            with using_properties(self.spark, scaled_to_log(self.spark, searches)):
                return import_module(stage.module).run(context)
        except PySparkException as error:
            if raised_in_task := re.search(r"^cachecast\.errors\.InputError: (.*)", str(error), re.MULTILINE):
                raise InputError(raised_in_task[1]) from error
            raise


def is_stale(folder: Folder, stage: str) -> bool:
    """Whether other code than this last ran a stage."""
    record = StageRecord.load(folder, stage)
    return record is not None and record.code != code_version()
