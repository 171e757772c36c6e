"""The prefetch study's exports."""

from typing import Annotated

import typer

from cachecast.export.commands import OutFlag, RowFormatFlag, RunFlag, ToFlag, open_run, write_rows


def prefetch(
    out: OutFlag,
    to: ToFlag = None,
    row_format: RowFormatFlag = None,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="When to prefetch. By default, as the log ends.")
    ] = None,
    run: RunFlag = None,
) -> None:
    """The results to compute ahead of time, the most wanted first."""
    from cachecast.studies.prefetch.exports.prefetch_list import prefetch_list

    finished = open_run(out, run)
    write_rows(finished, *prefetch_list(finished, at), to, row_format)
