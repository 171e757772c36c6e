"""Run stages from the command line, showing their progress and the summary."""

import json
import shlex
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial

import typer
from rich.console import Console
from rich.text import Text

from cachecast.cli.display import Display
from cachecast.cli.failures import explain_failures
from cachecast.cli.spark_log import console_for
from cachecast.digest import digest
from cachecast.errors import InputError
from cachecast.execution.runtime import Runtime
from cachecast.ingest.fingerprints import stamps_of
from cachecast.ingest.tables import LOG_ROWS
from cachecast.pipeline.executors import check_executors
from cachecast.pipeline.graph import REPORT, STAGES, with_needs
from cachecast.pipeline.inputs import Inputs
from cachecast.pipeline.plan import plan
from cachecast.pipeline.runner import Runner, is_stale
from cachecast.pipeline.runtimes import Runtimes, why_spark
from cachecast.pipeline.settings import RunSettings
from cachecast.report.terminal import plain
from cachecast.storage import files
from cachecast.storage.damage import require_fit_for_run
from cachecast.storage.folder import Folder
from cachecast.storage.launch import is_submitted, refuse_connect
from cachecast.storage.lease import lease

_UPKEEP, _FIND_LOGS = "upkeep", "find_logs"
_WITHOUT_SPARK = "Or give --studies result, which needs neither Spark nor Java."


def run_all(settings: RunSettings, logs: Sequence[str], out: str) -> None:
    stages = plan(settings)
    if not logs and not files.is_uri(out) and not Folder(files.absolute(out)).has_table(LOG_ROWS.name):
        raise InputError(f"{out} has no stored log to study. Give --logs.")
    with _session(settings, logs, out, writes=STAGES) as (runner, display):
        due = runner.outdated(stages)
        if first := next((stage for stage in due if stage.needs_spark), None):
            runner.runtimes.require_spark(f"the {first.name} stage needs it", _WITHOUT_SPARK)
            runner.runtimes.start_early()
        display.expect(due)
        for stage in stages:
            display.run(runner, stage)
    _print_summary(runner, out)


def default_folder(logs: Sequence[str]) -> str:
    """Return the output folder for `cachecast advise` when the user names none.

    A folder keeps every log that it is given, so one fixed folder would mix unrelated logs into the advice.
    The same files get the same folder again, and are then not parsed twice. Only Spark can list every URI,
    so logs at a URI always get a new folder. The underscore keeps the output from being read as a log when
    the logs are the current folder.
    """
    if any(map(files.is_uri, logs)):
        return f"_advice/{uuid.uuid4().hex[:8]}"
    found = [file for pattern in logs for file in files.find(pattern, "LOG")]
    return f"_advice/{digest(stamps_of(found))[:8]}"


def run_one(name: str, settings: RunSettings, logs: Sequence[str], out: str) -> None:
    if name == _UPKEEP:
        _run_upkeep(settings, out)
        return
    if name == _FIND_LOGS:
        _find_logs(settings, logs)
        return
    stage = STAGES.get(name)
    if stage is None:
        raise InputError(
            f"There is no stage {name}. The stages are {', '.join([*STAGES, _UPKEEP, _FIND_LOGS])}."
        )
    if stage not in plan(settings):
        typer.echo(f"The chosen studies and policies do not need the {name} stage.", err=True)
        return
    earlier = [before.name for before in with_needs(*stage.needs, *stage.follows)]
    with _session(settings, logs, out, writes=[name], reads=earlier, is_job=True) as (runner, display):
        runner.load_earlier(stage, partial(display.run, runner))
        display.run(runner, stage)
    if stage is REPORT:
        _print_summary(runner, out)


def _find_logs(settings: RunSettings, patterns: Sequence[str]) -> None:
    from cachecast.storage.session import using_spark

    with using_spark(settings.spark):
        typer.echo(json.dumps([pattern for pattern in patterns if files.walk(*files.expand(pattern))]))


def _run_upkeep(settings: RunSettings, out: str) -> None:
    from cachecast.storage.upkeep import compact_and_vacuum

    if not files.is_uri(out):
        Folder.open(out)
    with _session(settings, [], out, writes=STAGES, is_job=True) as (runner, display):
        spark = runner.runtimes.switch_to_spark("upkeep needs it").spark
        compacted, deleted = compact_and_vacuum(spark, runner.folder, LOG_ROWS, settings.upkeep.retain_hours)
        display.log(f"Compacted {compacted:,} files, and deleted {deleted:,}.")


@contextmanager
def _session(
    settings: RunSettings,
    logs: Sequence[str],
    out: str,
    *,
    writes: Iterable[str],
    reads: Sequence[str] = (),
    is_job: bool = False,
) -> Iterator[tuple[Runner, Display]]:
    """Yield a runner that holds the lease on these stages. Checks that need no Spark come first."""
    inputs = [*(("--logs", path) for path in logs), *settings.input_paths()]
    for what, path in inputs:
        if not files.is_uri(path):
            files.find(path, what)
    locations = [out, *(path for _, path in inputs)]
    found = None if any(map(files.is_uri, locations)) else Inputs.find(settings, logs)
    reason = why_spark(settings, locations, found.logs if found else [], is_job)
    with explain_failures(out), ExitStack() as stack:
        folder = None if files.is_uri(out) else stack.enter_context(_leased_folder(out, writes, reads))
        display = Display(stack.enter_context(console_for(out)))
        runtimes = Runtimes(
            partial(_start_spark, stack, settings, out, found),
            reason,
            is_forbidden=settings.spark.use == "never",
            log=display.log,
            while_starting=partial(display.step, "Start Spark"),
            check_spark=partial(refuse_connect, settings.spark),
        )
        if reason and is_submitted():  # In cluster mode, YARN fails a driver that starts no session.
            runtimes.switch_to_spark(reason)
        if found is None:  # Only Spark can list a URI.
            runtime = runtimes.for_stage(REPORT)
            folder = folder or stack.enter_context(_leased_folder(out, writes, reads))
            found = Inputs.find(settings, logs)
            check_executors(runtime, out, found.logs)
        assert folder is not None
        yield Runner(runtimes, folder, found), display


def _start_spark(stack: ExitStack, settings: RunSettings, out: str, inputs: Inputs | None) -> Runtime:
    from cachecast.execution.spark import SparkRuntime
    from cachecast.storage.session import using_spark

    runtime = SparkRuntime(stack.enter_context(using_spark(settings.spark)))
    if inputs:
        check_executors(runtime, out, inputs.logs)
    return runtime


@contextmanager
def _leased_folder(out: str, writes: Iterable[str], reads: Sequence[str]) -> Iterator[Folder]:
    """Create the folder and hold its lease. A job also leases the stale stages that it must rewrite."""
    folder = Folder.create(out)
    with lease(folder, {*writes, *(name for name in reads if is_stale(folder, name))}, reads) as held:
        try:
            if not files.is_uri(path := files.plain_path(folder.root)):
                require_fit_for_run(Folder(path))
            yield held
        finally:
            # The JVM and `deltalake` choose the permissions of the files that they write.
            with suppress(OSError, InputError):
                folder.close_to_others()


def _print_summary(runner: Runner, out: str) -> None:
    summary, console = runner.records[REPORT.name].summary, Console(soft_wrap=True)
    console.print(Text.from_ansi(summary["summary"]))
    if kind := summary["export"]:
        console.print(plain(f"The lines to paste: cachecast export {kind} --out {shlex.quote(out)}"))
    console.print(plain(f"Run {summary['run_id']}. Report: {out.rstrip('/')}/report.html"))
