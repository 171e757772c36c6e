"""The command that writes a bundle."""

from pathlib import Path
from typing import Annotated

import typer

from cachecast.export.commands import (
    CapacityFlag,
    MeasuredFlag,
    OutFlag,
    RunFlag,
    open_run,
    print_description,
)


def live(
    out: OutFlag,
    to: Annotated[Path, typer.Option(metavar="BUNDLE", help="A new folder, or an earlier bundle.")],
    policy: Annotated[str | None, typer.Option(metavar="NAME", help="By default, as recommended.")] = None,
    capacity: CapacityFlag = None,
    measured: MeasuredFlag = False,
    run: RunFlag = None,
) -> None:
    """A cache for your Python search service to load with cachecast_live."""
    from cachecast.studies.live.bundle import write_bundle

    finished = open_run(out, run)
    print_description(finished, write_bundle(finished, to, policy, capacity, measured=measured))
