"""The exports of the trained models, and of static sets, which they may rank."""

from pathlib import Path
from typing import Annotated

import typer

from cachecast.export.commands import (
    CapacityFlag,
    MeasuredFlag,
    OutFlag,
    RowFormatFlag,
    RunFlag,
    ToFlag,
    open_run,
    print_description,
    write_rows,
)


def static(
    out: OutFlag,
    to: ToFlag = None,
    row_format: RowFormatFlag = None,
    policy: Annotated[
        str | None, typer.Option(metavar="NAME", help="By default, the best on validation that has one.")
    ] = None,
    capacity: CapacityFlag = None,
    measured: MeasuredFlag = False,
    run: RunFlag = None,
) -> None:
    """The static set of a result cache, as users typed it."""
    from cachecast.studies.learned.exports.static_set import static_set

    finished = open_run(out, run)
    write_rows(finished, *static_set(finished, policy, capacity, measured=measured), to, row_format)


def model(
    out: OutFlag,
    to: Annotated[Path, typer.Option(metavar="FOLDER", help="A new folder.")],
    run: RunFlag = None,
) -> None:
    """The trained models, with a script that scores them."""
    from cachecast.studies.learned.exports.bundle import write_bundle

    finished = open_run(out, run)
    print_description(finished, write_bundle(finished, to))
