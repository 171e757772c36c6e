"""Private. The learned study's exports."""

from pathlib import Path
from typing import Annotated

import typer

from cachecast.export.commands import OutFlag, RunFlag, open_run, tell


def model(
    out: OutFlag,
    to: Annotated[Path, typer.Option(metavar="FOLDER", help="A new folder.")],
    run: RunFlag = None,
) -> None:
    """The trained models, with a script that scores them."""
    from cachecast.studies.learned.exports.bundle import write_bundle

    finished = open_run(out, run)
    tell(finished, write_bundle(finished, to))
