"""Run stages, and keep the record of each in the output folder."""

import re
import time
import uuid
from dataclasses import asdict, dataclass, field
from importlib import import_module

from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

from cachecast.context import Context, Facts, Outcome, Skip
from cachecast.digest import code_version
from cachecast.errors import InputError
from cachecast.pipeline.graph import REPORT, with_needs
from cachecast.pipeline.inputs import Inputs, belongs_to_one_run
from cachecast.pipeline.plan import plan
from cachecast.storage.folder import Folder
from cachecast.storage.properties import using_properties
from cachecast.storage.session import scaled_to_log
from cachecast.storage.tables import Tables
from cachecast.study import Stage


@dataclass(frozen=True)
class Runner:
    spark: SparkSession
    folder: Folder
    inputs: Inputs
    outcomes: dict[str, Outcome] = field(default_factory=dict)

    def run(self, stage: Stage) -> bool:
        """Bring a stage up to date, and say whether that took any work."""
        earlier = self._current(stage)
        if earlier is not None and earlier.code == code_version() and stage is not REPORT:
            self.outcomes[stage.name] = earlier
            return False
        # Forget first: a stage that dies half way must not pass for finished.
        self.folder.delete(_record(stage))
        self.outcomes[stage.name] = self._execute(stage)
        self._check_undisturbed(stage)
        self.folder.write_json(_record(stage), asdict(self.outcomes[stage.name]))
        return True

    def load_earlier(self, stage: Stage) -> None:
        """Take the stages before one from the folder, for a job that runs that one alone."""
        planned = {earlier.name for earlier in plan(self.inputs.settings)}
        for earlier in with_needs(*stage.needs, *(planned & set(stage.follows))):
            outcome = self._current(earlier)
            if outcome is None:
                raise InputError(
                    f"The {stage.name} stage needs the {earlier.name} stage, which has not run in "
                    f"{self.folder.root} with these logs and settings. Run jobs/{earlier.name}.py first, "
                    "with the same arguments."
                )
            self.outcomes[earlier.name] = outcome

    def _check_undisturbed(self, stage: Stage) -> None:
        """A process that was suspended loses its lease, and another run may have changed what it read."""
        for earlier in with_needs(*stage.needs):
            record = self.folder.read_json(_record(earlier)) if self.folder.has(_record(earlier)) else {}
            if record.get("stamp") != self.outcomes[earlier.name].stamp:
                raise InputError(
                    f"Another run changed {self.folder.root} during the {stage.name} stage. "
                    "Run this again once that one has finished."
                )

    def _current(self, stage: Stage) -> Outcome | None:
        """A stage's last outcome, if it saw the same inputs and its tables are still there."""
        if not self.folder.has(_record(stage)):
            return None
        outcome = Outcome(**self.folder.read_json(_record(stage)))
        logs_changed = self.inputs.logs and outcome.facts.get("logs_version") != self.inputs.logs_version
        if stage.name == "ingest" and logs_changed:
            return None
        intact = all(map(Tables(self.spark, self.folder).exists, outcome.tables))
        return outcome if intact and outcome.inputs == self.inputs.digest_of(stage, self.outcomes) else None

    def _execute(self, stage: Stage) -> Outcome:
        context = Context(
            spark=self.spark,
            settings=self.inputs.settings_of(stage),
            folder=self.folder,
            tables=Tables(self.spark, self.folder),
            outcomes=dict(self.outcomes),
            logs=self.inputs.logs,
            input_versions=self.inputs.versions,
            run_id=self.inputs.run_id(self.outcomes) if belongs_to_one_run(stage) else "",
        )
        started = time.monotonic()
        facts: Facts = {}
        skipped = next(filter(None, (self.outcomes[name].skipped for name in stage.needs)), None)
        try:
            facts = facts if skipped else self._call(stage, context)
        except Skip as reason:
            skipped = str(reason)
        if stage.name == "ingest":
            facts["logs_version"] = self.inputs.logs_version
        return Outcome(
            inputs=self.inputs.digest_of(stage, self.outcomes),
            code=code_version(),
            stamp=uuid.uuid4().hex,
            seconds=round(time.monotonic() - started, 2),
            facts=facts,
            notes=context.notes,
            tables=sorted(context.tables.written),
            skipped=skipped,
        )

    def _call(self, stage: Stage, context: Context) -> Facts:
        self.spark.sparkContext.setJobDescription(f"cachecast {stage.name}")
        searches = context.facts("ingest")["searches"] if stage.needs else 0
        try:
            with using_properties(self.spark, scaled_to_log(self.spark, searches)):
                return import_module(f"cachecast.{stage.module}").run(context)
        except PySparkException as error:
            if raised_in_task := re.search(r"^cachecast\.errors\.InputError: (.*)", str(error), re.MULTILINE):
                raise InputError(raised_in_task[1]) from error
            raise


def _record(stage: Stage) -> str:
    return f"stages/{stage.name}.json"
