"""Run stages from the command line, showing their progress and the summary."""

import tempfile
import time
import traceback
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path

import typer
from rich.console import Console
from rich.text import Text

from cachecast.cli.noise import describe, noise_to
from cachecast.config.settings import Settings
from cachecast.errors import InputError
from cachecast.ingest.tables import LOG_ROWS
from cachecast.pipeline.executors import check_executors
from cachecast.pipeline.graph import REPORT, STAGES, with_needs
from cachecast.pipeline.inputs import Inputs, read_by_studies
from cachecast.pipeline.plan import plan
from cachecast.pipeline.runner import Runner, is_stale
from cachecast.report.terminal import plain
from cachecast.storage import files
from cachecast.storage.folder import Folder
from cachecast.storage.lease import lease
from cachecast.storage.session import is_submitted, start_spark
from cachecast.storage.upkeep import compact_and_vacuum
from cachecast.study import Stage

_UPKEEP = "upkeep"
_SMALL_BYTES = 32 << 20


def run_all(settings: Settings, logs: Sequence[str], out: str) -> None:
    stages = plan(settings)
    with _session(settings, logs, out, writes=STAGES) as (runner, console):
        for stage in stages:
            _run_stage(runner, stage, console)
    _print_summary(runner, out)


def run_one(name: str, settings: Settings, logs: Sequence[str], out: str) -> None:
    if name == _UPKEEP:
        _run_upkeep(settings, out)
        return
    stage = STAGES.get(name)
    if stage is None:
        raise InputError(f"There is no stage {name}. The stages are {', '.join([*STAGES, _UPKEEP])}.")
    if stage not in plan(settings):
        typer.echo(f"The chosen studies and policies do not need the {name} stage.", err=True)
        return
    earlier = [before.name for before in with_needs(*stage.needs, *stage.follows)]
    with _session(settings, logs, out, writes=[name], reads=earlier) as (runner, console):
        runner.load_earlier(stage, lambda stale: _run_stage(runner, stale, console))
        _run_stage(runner, stage, console)
    if stage is REPORT:
        _print_summary(runner, out)


def _run_upkeep(settings: Settings, out: str) -> None:
    if not files.is_uri(out):
        Folder.open(out)
    with _session(settings, [], out, writes=STAGES) as (runner, console):
        hours = settings.upkeep.retain_hours
        compacted, deleted = compact_and_vacuum(runner.spark, runner.folder, LOG_ROWS, hours)
        console.print(f"Compacted {compacted:,} files, and deleted {deleted:,}.")


@contextmanager
def _session(
    settings: Settings, logs: Sequence[str], out: str, *, writes: Iterable[str], reads: Sequence[str] = ()
) -> Iterator[tuple[Runner, Console]]:
    """Start Spark, and hold the folder's lease on the stages named."""
    small = _check_local_inputs(settings, logs, out)
    with ExitStack() as stack:
        if not files.is_uri(out):  # A refusal need not wait for the JVM.
            stack.enter_context(_lease(Folder.create(out), writes, reads))
        console = stack.enter_context(_console(out))
        started = time.monotonic()
        with console.status("Start Spark"):
            spark = start_spark(settings.spark, small=small)
        _report(console, "Start Spark", f"{time.monotonic() - started:.0f} s")
        if files.is_uri(out):
            stack.enter_context(_lease(Folder.create(out), writes, reads))
        runner = Runner(spark, Folder.open(out), Inputs.find(settings, logs))
        check_executors(spark, [runner.folder.path("leases"), *(file.path for file in runner.inputs.logs)])
        yield runner, console


def _lease(folder: Folder, writes: Iterable[str], reads: Sequence[str]) -> AbstractContextManager[None]:
    """A job writes the earlier stages too if it must recompute them."""
    return lease(folder, {*writes, *(name for name in reads if is_stale(folder, name))}, reads)


@contextmanager
def _console(out: str) -> Iterator[Console]:
    if is_submitted():  # Its own log is where an operator looks.
        yield Console(stderr=True)
        return
    log = Path(
        tempfile.mkdtemp(prefix="cachecast-") if files.is_uri(out) else files.absolute(out), "spark.log"
    )
    with noise_to(log) as console:
        try:
            yield console
        except InputError:
            raise
        except Exception as error:
            traceback.print_exc()
            console.print(plain("error: ", "bold red") + plain(describe(error, str(log))), soft_wrap=True)
            raise typer.Exit(1) from error


def _check_local_inputs(settings: Settings, logs: Sequence[str], out: str) -> bool:
    """Refuse a wrong path or file without waiting for the JVM, and say whether the input is surely small."""
    inputs = [*(("--logs", path) for path in logs), *settings.input_paths()]
    found = [file for what, path in inputs if not files.is_uri(path) for file in files.find(path, what)]
    if any(map(files.is_uri, [out, *(path for _, path in inputs)])):
        return False
    read_by_studies(settings)
    folders = [Path(out, "tables", "events"), *(Path(file.path) for file in found)]
    stored = sum(part.stat().st_size for folder in folders for part in folder.rglob("*.parquet"))
    return stored + sum(file.size for file in found) < _SMALL_BYTES


def _run_stage(runner: Runner, stage: Stage, console: Console) -> None:
    with console.status(stage.title):
        worked = runner.run(stage)
    record = runner.records[stage.name]
    result = f"{record.seconds:.0f} s" if worked else "unchanged"
    _report(console, stage.title, "skipped" if record.skipped else result)


def _report(console: Console, title: str, result: str) -> None:
    console.print(plain(f"{title:<44}") + plain(f"{result:>9}", "dim"))


def _print_summary(runner: Runner, out: str) -> None:
    summary, console = runner.records[REPORT.name].summary, Console(soft_wrap=True)
    console.print(Text.from_ansi(summary["summary"]))
    console.print(plain(f"Run {summary['run_id']}. Report: {out.rstrip('/')}/report.html"))
