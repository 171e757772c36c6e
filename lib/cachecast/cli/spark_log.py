"""Send what Spark and its libraries print to a file, and put their failures in one line."""

import os
import re
import sys
import tempfile
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import typer
from rich.console import Console

from cachecast.cli.failures import explain_failures
from cachecast.errors import InputError
from cachecast.report.terminal import plain
from cachecast.storage import files
from cachecast.storage.access import create_closed
from cachecast.storage.launch import is_submitted
from cachecast.storage.layout import SPARK_LOG

_JAVA_CAUSE = re.compile(r"^(?:Caused by)?: (?:\w+\.)+(.*\S)", re.MULTILINE)


@contextmanager
def console_for(out: str) -> Iterator[Console]:
    """Yield the console for progress, and report an unexpected failure on it."""
    if is_submitted():  # An operator looks in spark-submit's own log.
        yield Console(stderr=True)
        return
    log = Path(tempfile.mkdtemp(prefix="cachecast-") if files.is_uri(out) else files.absolute(out), SPARK_LOG)
    with _redirect_output(log) as console:
        try:
            with explain_failures(out):
                yield console
        except InputError:
            raise
        except Exception as error:
            with suppress(OSError):
                traceback.print_exc()
            console.print(plain("error: ", "bold red") + plain(describe(error, str(log))), soft_wrap=True)
            raise typer.Exit(1) from error


@contextmanager
def _redirect_output(log: Path) -> Iterator[Console]:
    """Point standard output and error at `log`, and yield a console on the real standard error.

    The JVM and its Python workers inherit the descriptors, so replacing `sys.stderr` would not do.
    """
    with suppress(FileExistsError):  # Errors can quote queries.
        create_closed(log, log.parent)
    originals = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
    with (
        log.open("ab") as sink,
        os.fdopen(os.dup(2), "w", encoding=sys.stderr.encoding, errors="replace") as screen,
    ):
        _redirect(dict.fromkeys(originals, sink.fileno()))
        try:
            yield Console(file=screen, highlight=False)
        finally:
            _redirect(originals)
            for original in originals.values():
                os.close(original)


def _redirect(targets: dict[int, int]) -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):  # The log may be on a full disk.
            stream.flush()
    for descriptor, target in targets.items():
        os.dup2(target, descriptor)


def describe(error: Exception, log: str) -> str:
    """Describe a failure in one line. For an error from the JVM, that is the last cause in its chain."""
    text = f"{type(error).__name__}: {str(error).strip()}"
    causes = _JAVA_CAUSE.findall(text) if text.startswith("Py4J") else []
    cause = causes[-1] if causes else text.splitlines()[0]
    return (
        f"{cause.rstrip('.: ')}. The details are in {log}. Run the command again to resume from this stage."
    )
