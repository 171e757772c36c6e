"""The result study's exports."""

from pathlib import Path
from typing import Annotated

import typer

from cachecast.export import commands
from cachecast.export.commands import OutFlag, RunFlag


def trace(out: OutFlag, to: Annotated[Path, typer.Option(metavar="FILE")], run: RunFlag = None) -> None:
    """The searches in libCacheSim's oracleGeneral format."""
    from cachecast.export.output import refuse_to_overwrite, write
    from cachecast.export.overwriting import is_trace_export
    from cachecast.studies.result.exports.oracle_general import records

    finished = commands.open_run(out, run)
    refuse_to_overwrite(to, is_trace_export, "a trace that cachecast exported")
    write(records(finished), to)
    total, tested = finished.row["searches"], finished.row["test_searches"]
    commands.print_description(
        finished, f"{total:,} records, of which the last {tested:,} are the test phase."
    )
