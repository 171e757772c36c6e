"""The command line."""

import os
import sys
from collections.abc import Iterator, Sequence

from rich.console import Console

from cachecast.errors import InputError


def main(arguments: Sequence[str] | None = None) -> None:
    # With one allocator, NumPy and Arrow reuse what the other has freed. Arrow reads this on import.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    from cachecast.cli.commands import app
    from cachecast.report.terminal import plain

    try:
        app(list(_repeat_logs(sys.argv[1:] if arguments is None else arguments)), prog_name="cachecast")
    except InputError as error:
        Console(stderr=True, soft_wrap=True).print(plain("error: ", "bold red") + plain(str(error)))
        sys.exit(2)


def _repeat_logs(arguments: Sequence[str]) -> Iterator[str]:
    """Spell `--logs A B` as `--logs A --logs B`, which is the only form that Typer reads."""
    option, values = "", 0
    for argument in arguments:
        if argument.startswith("-"):
            option, equals, _ = argument.partition("=")
            values = len(equals)
        else:
            if option == "--logs" and values:
                yield option
            values += 1
        yield argument
