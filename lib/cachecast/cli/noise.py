"""Send what Spark and its libraries print to a file, and put their failures in one line."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rich.console import Console

from cachecast.storage.access import create_closed

_JAVA_CAUSE = re.compile(r"^(?:Caused by)?: (?:\w+\.)+(.*\S)", re.MULTILINE)


@contextmanager
def noise_to(log: Path) -> Iterator[Console]:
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
        _point(dict.fromkeys(originals, sink.fileno()))
        try:
            yield Console(file=screen, highlight=False)
        finally:
            _point(originals)
            for original in originals.values():
                os.close(original)


def _point(targets: dict[int, int]) -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):  # The log may be on a full disk.
            stream.flush()
    for descriptor, target in targets.items():
        os.dup2(target, descriptor)


def describe(error: Exception, log: str) -> str:
    """An error from the JVM opens with the name of a call. Its cause is the last of the chain below."""
    text = f"{type(error).__name__}: {str(error).strip()}"
    causes = _JAVA_CAUSE.findall(text) if text.startswith("Py4J") else []
    cause = causes[-1] if causes else text.splitlines()[0]
    return (
        f"{cause.rstrip('.: ')}. The details are in {log}. Run the command again to resume from this stage."
    )
