"""Choose for each stage between this process and Spark, and start Spark only once it is needed."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field

from cachecast.compute import machine
from cachecast.compute.dataset import Workers
from cachecast.compute.in_process import InProcess, room
from cachecast.config.settings import Settings
from cachecast.context import Context
from cachecast.errors import InputError
from cachecast.storage import files, launch
from cachecast.storage.files import File
from cachecast.study import Stage

_RAISED_IN_TASK = re.compile(r"^cachecast\.errors\.InputError: (.*)", re.MULTILINE)


def why_spark(settings: Settings, locations: Sequence[str], logs: Sequence[File], is_job: bool) -> str | None:
    """What rules this process out from the start. `locations` are all that the run reads or writes."""
    spark = settings.spark
    if uri := next(filter(files.is_uri, locations), None):
        return f"{uri} is a URI"
    if spark.use != "auto":
        return "spark.use is always" if spark.use == "always" else None
    if is_job:
        return "this is a job"
    if launch.has_master(spark):
        return "a master is set"
    return (
        "the log is too large for this machine's memory"
        if sum(log.size for log in logs) > room() / 2
        else None
    )


@dataclass
class Ways:
    start_spark: Callable[[], Workers]
    reason: str | None = None
    """Why every stage runs on Spark, if it does."""
    is_forbidden: bool = False
    tell: Callable[[str], None] = field(default=lambda _: None)
    """Is given a sentence whenever the way changes."""
    current: Workers | None = None
    _spark: Workers | None = None

    def for_stage(self, stage: Stage) -> Workers:
        if self.reason or stage.needs_spark:
            return self._on_spark(self.reason or f"the {stage.name} stage needs it")
        if not isinstance(self.current, InProcess):
            self.current = InProcess(any_size=self.is_forbidden)
            self.tell("Working in this process, without Spark.")
        return self.current

    def spark_because(self, reason: str) -> Workers:
        """From now on."""
        self.reason = reason
        return self._on_spark(reason)

    def require_spark(self, reason: str, fix: str = "") -> None:
        """Refuse now what would be refused when Spark is started."""
        if self.is_forbidden:
            raise InputError(f"spark.use is never, but {reason}. {fix or 'Leave that setting out.'}")
        if self._spark is None and not launch.is_submitted():
            launch.check_java(f"This run needs Spark, as {reason}.", fix)

    @contextmanager
    def running(self, stage: Stage, context: Context) -> Iterator[None]:
        with ExitStack() as stack:
            stack.callback(context.workers.release)
            if context.workers is self._spark:
                from cachecast.storage.session import for_stage

                searches = context.summary("ingest")["searches"] if stage.needs else 0
                stack.enter_context(for_stage(context.spark, stage.name, searches))
            try:
                yield
            except Exception as error:
                if raised_in_task := _RAISED_IN_TASK.search(str(error)):
                    raise InputError(raised_in_task[1]) from error
                raise

    def _on_spark(self, reason: str) -> Workers:
        if self._spark is None:
            self.require_spark(reason)
        if self._spark is None or self.current is not self._spark:
            machine.return_freed_memory()
            self.tell(f"Working on Spark, as {reason}.")
        self.current = self._spark = self._spark or self.start_spark()
        return self._spark
