"""The kinds of `cachecast export`. Each imports its work late, as the other commands do."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cachecast.errors import InputError

if TYPE_CHECKING:
    import pyarrow as pa

    from cachecast.export.finished_run import FinishedRun

app = typer.Typer(
    help="Write what a run found as files for other tools. Needs no Java.",
    no_args_is_help=True,
    rich_markup_mode=None,
    subcommand_metavar="KIND",
)


class RowFormat(StrEnum):
    csv = "csv"
    jsonl = "jsonl"


Out = Annotated[str, typer.Option(metavar="DIR", help="The run's output folder.")]
Run = Annotated[str | None, typer.Option(metavar="ID", help="The run. By default, the latest to finish.")]
To = Annotated[Path | None, typer.Option(metavar="FILE", help="By default, standard output.")]
Format = Annotated[
    RowFormat | None, typer.Option("--format", help="By default csv, or jsonl if --to ends in that.")
]
Capacity = Annotated[
    int | None,
    typer.Option(min=1, max=2**31 - 1, metavar="N", help="The cache's entries. By default, as recommended."),
]


@app.command()
def static(
    out: Out,
    to: To = None,
    row_format: Format = None,
    policy: Annotated[
        str | None, typer.Option(metavar="NAME", help="By default, the best on validation that has one.")
    ] = None,
    capacity: Capacity = None,
    measured: Annotated[
        bool, typer.Option("--measured", help="Leave out the test phase, as the replay did.")
    ] = False,
    run: Run = None,
) -> None:
    """The static set of a result cache, as users typed it."""
    from cachecast.studies.result.exports.static_set import static_set

    finished = _open(out, run)
    _write_rows(finished, *static_set(finished, policy, capacity, measured=measured), to, row_format)


@app.command()
def solr(
    out: Out,
    to: To = None,
    capacity: Capacity = None,
    queries: Annotated[int, typer.Option(min=0, metavar="N", help="How many warming queries.")] = 100,
    core: Annotated[str | None, typer.Option(metavar="NAME", help="If the log has several.")] = None,
    run: Run = None,
) -> None:
    """Solr's queryResultCache and a warming listener, as XML."""
    from cachecast.export.output import write
    from cachecast.studies.engines.exports.solr_config import solr_config

    finished = _open(out, run)
    xml, about = solr_config(finished, capacity, queries, core)
    write([xml.encode()], to)
    _tell(finished, about)


@app.command()
def prefetch(
    out: Out,
    to: To = None,
    row_format: Format = None,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="When to prefetch. By default, as the log ends.")
    ] = None,
    run: Run = None,
) -> None:
    """The results to compute ahead of time, the most wanted first."""
    from cachecast.studies.prefetch.exports.prefetch_list import prefetch_list

    finished = _open(out, run)
    _write_rows(finished, *prefetch_list(finished, at), to, row_format)


@app.command()
def topics(out: Out, to: To = None, row_format: Format = None, run: Run = None) -> None:
    """The topic of each query."""
    from cachecast.studies.topics.exports.topic_map import topic_map

    finished = _open(out, run)
    _write_rows(finished, *topic_map(finished), to, row_format)


@app.command()
def model(
    out: Out, to: Annotated[Path, typer.Option(metavar="FOLDER", help="A new folder.")], run: Run = None
) -> None:
    """The trained models, with a script that scores them."""
    from cachecast.studies.learned.exports.bundle import write_bundle

    finished = _open(out, run)
    _tell(finished, write_bundle(finished, to))


@app.command()
def trace(out: Out, to: Annotated[Path, typer.Option(metavar="FILE")], run: Run = None) -> None:
    """The searches in libCacheSim's oracleGeneral format."""
    from cachecast.export.output import write
    from cachecast.studies.result.exports.oracle_general import records

    finished = _open(out, run)
    write(records(finished), to)
    total, tested = finished.row["searches"], finished.row["test_searches"]
    _tell(finished, f"{total:,} records, of which the last {tested:,} are the test phase.")


def _open(out: str, run: str | None) -> "FinishedRun":
    from cachecast.export.finished_run import FinishedRun
    from cachecast.ingest.tables import EVENTS

    if not out:
        raise InputError("--out is empty. Name the folder of a run.")
    finished = FinishedRun.open(out, run)
    # Every export rests on the log, so a run that has lost it is refused before anything is written.
    finished.shared(EVENTS)
    return finished


def _write_rows(
    run: "FinishedRun", rows: "pa.Table", about: str, to: Path | None, row_format: RowFormat | None
) -> None:
    from cachecast.export.output import as_csv, as_json_lines, write

    is_json = row_format is RowFormat.jsonl if row_format else bool(to and to.suffix in (".jsonl", ".ndjson"))
    write((as_json_lines if is_json else as_csv)(rows), to)
    _tell(run, f"{rows.num_rows:,} rows. {about}")


def _tell(run: "FinishedRun", about: str) -> None:
    from rich.console import Console

    from cachecast.report.terminal import plain

    console = Console(stderr=True, soft_wrap=True)
    console.print(plain(about))
    console.print(plain(run.describe(), "dim"))
