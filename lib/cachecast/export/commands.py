"""The flags and steps that all kinds of `cachecast export` share. Late imports keep the start fast."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cachecast.errors import InputError

if TYPE_CHECKING:
    import pyarrow as pa

    from cachecast.export.finished_run import FinishedRun


class RowFormat(StrEnum):
    csv = "csv"
    jsonl = "jsonl"


OutFlag = Annotated[str, typer.Option(metavar="DIR", help="The run's output folder.")]
RunFlag = Annotated[str | None, typer.Option(metavar="ID", help="The run. By default, the latest to finish.")]
ToFlag = Annotated[Path | None, typer.Option(metavar="FILE", help="By default, standard output.")]
RowFormatFlag = Annotated[
    RowFormat | None, typer.Option("--format", help="By default csv, or jsonl if --to ends in that.")
]
CapacityFlag = Annotated[
    int | None,
    typer.Option(min=1, max=2**31 - 1, metavar="N", help="The cache's entries. By default, as recommended."),
]
MeasuredFlag = Annotated[
    bool, typer.Option("--measured", help="Leave out the test phase, as the replay did.")
]


def open_run(out: str, run: str | None) -> "FinishedRun":
    from cachecast.export.finished_run import FinishedRun
    from cachecast.ingest.tables import EVENTS

    if not out:
        raise InputError("--out is empty. Name the folder of a run.")
    finished = FinishedRun.open(out, run)
    # Every export rests on the log, so a run that has lost it is refused before anything is written.
    finished.shared_table(EVENTS)
    return finished


def write_rows(
    run: "FinishedRun", rows: "pa.Table", about: str, to: Path | None, row_format: RowFormat | None
) -> None:
    from cachecast.export.output import as_csv, as_json_lines, refuse_to_overwrite, write
    from cachecast.export.overwriting import is_list_export

    refuse_to_overwrite(to, is_list_export, "a list that cachecast exported")
    is_json = row_format is RowFormat.jsonl if row_format else bool(to and to.suffix in (".jsonl", ".ndjson"))
    write((as_json_lines if is_json else as_csv)(rows), to)
    print_description(run, f"{rows.num_rows:,} rows. {about}")


def print_description(run: "FinishedRun", about: str) -> None:
    from rich.console import Console

    from cachecast.report.terminal import plain

    console = Console(stderr=True, soft_wrap=True)
    console.print(plain(about))
    console.print(plain(run.describe(), "dim"))
