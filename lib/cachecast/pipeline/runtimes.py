"""Choose for each stage between this process and Spark, and start Spark only once it is needed."""

import re
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass

import pyarrow as pa

from cachecast import machine
from cachecast.context import Context
from cachecast.errors import InputError
from cachecast.execution.hashing import xxhash64
from cachecast.execution.local import TOO_LARGE, LocalRuntime, room
from cachecast.execution.runtime import Runtime
from cachecast.pipeline.settings import RunSettings
from cachecast.storage import files, launch
from cachecast.storage.files import File
from cachecast.storage.installation import check_java
from cachecast.study import Stage

_RAISED_IN_TASK = re.compile(r"^cachecast\.errors\.InputError: (.*)", re.MULTILINE)
_HAS_MASTER = "a master is set"


def why_spark(
    settings: RunSettings, locations: Sequence[str], logs: Sequence[File], is_job: bool
) -> str | None:
    """Return any reason to run every stage on Spark. `locations` are all that the run reads or writes."""
    spark = settings.spark
    if uri := next(filter(files.is_uri, locations), None):
        return f"{uri} is a URI"
    if spark.use != "auto":
        return "spark.use is always" if spark.use == "always" else None
    if is_job:
        return "this is a job"
    if launch.has_master(spark):
        return _HAS_MASTER
    return TOO_LARGE if sum(log.size for log in logs) > room() / 2 else None


@dataclass
class Runtimes:
    start_spark: Callable[[], Runtime]
    reason: str | None = None
    """The reason why every stage runs on Spark, if it does."""
    is_forbidden: bool = False
    log: Callable[[str], None] = lambda _: None
    """Logs a switch between local and Spark execution."""
    while_starting: Callable[[], AbstractContextManager[None]] = nullcontext
    """Wraps the wait for Spark to start, so that it can be timed."""
    check_spark: Callable[[], None] = lambda: None
    """Refuses a Spark that cannot do the work, without starting it."""
    current: Runtime | None = None
    _starting: Future[Runtime] | None = None
    _spark: Runtime | None = None

    def for_stage(self, stage: Stage) -> Runtime:
        if self.reason or stage.needs_spark:
            return self._on_spark(self.reason or f"the {stage.name} stage needs it")
        return self._in_process()

    def for_metrics(self) -> Runtime:
        """Return a runtime for work that reads no log. It starts Spark only if the user asked for that."""
        if self.reason is None or (self.reason in (_HAS_MASTER, TOO_LARGE) and self._spark is None):
            return self._in_process()
        return self._on_spark(self.reason)

    def switch_to_spark(self, reason: str) -> Runtime:
        """Run this stage and all later ones on Spark."""
        self.reason = reason
        return self._on_spark(reason)

    def start_early(self) -> None:
        """Start Spark in the background, because the first stages often leave a core idle."""
        if self.reason or self._spark:
            return
        starting = self._starting = Future()

        def start() -> None:
            try:
                runtime = self.start_spark()
                runtime.count(runtime.map_files(range(runtime.cores), _load_libraries, "hash bigint", size=0))
                starting.set_result(runtime)
            except BaseException as error:
                starting.set_exception(error)

        threading.Thread(target=start, daemon=True).start()

    def require_spark(self, reason: str, fix: str = "") -> None:
        """Refuse now what would be refused when Spark is started."""
        if self.is_forbidden:
            raise InputError(f"spark.use is never, but {reason}. {fix or 'Leave that setting out.'}")
        self.check_spark()
        if not (self._spark or self._starting) and not launch.is_submitted():
            check_java(f"This run needs Spark, as {reason}.", fix)

    @contextmanager
    def running(self, stage: Stage, context: Context) -> Iterator[None]:
        with ExitStack() as stack:
            stack.callback(context.runtime.release)
            if context.runtime is self._spark:
                from cachecast.storage.session import for_stage

                searches = context.summary("ingest")["searches"] if stage.needs else 0
                stack.enter_context(for_stage(context.spark, stage.name, searches))
            try:
                yield
            except Exception as error:
                if raised_in_task := _RAISED_IN_TASK.search(str(error)):
                    raise InputError(raised_in_task[1]) from error
                raise

    def _in_process(self) -> Runtime:
        if not isinstance(self.current, LocalRuntime):
            self.current = LocalRuntime(any_size=self.is_forbidden)
            self.log("Working in this process, without Spark.")
        return self.current

    def _on_spark(self, reason: str) -> Runtime:
        if self._spark is None:
            self.require_spark(reason)
        if self._spark is None or self.current is not self._spark:
            machine.return_freed_memory()
            self.log(f"Working on Spark, as {reason}.")
        if self._spark is None:
            with self.while_starting():
                self._spark = self._starting.result() if self._starting else self.start_spark()
        self.current = self._spark
        return self._spark


def _load_libraries(_: int) -> Iterator[pa.Table]:
    yield pa.table({"hash": xxhash64(pa.array([0]))})
