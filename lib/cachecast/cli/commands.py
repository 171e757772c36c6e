"""The commands and their flags. Each imports its implementation late, so that it starts fast."""

import json
from collections.abc import Callable
from enum import StrEnum
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer
import yaml

from cachecast.cli.failures import explain_failures
from cachecast.pipeline.load_settings import load_settings
from cachecast.pipeline.registry import STUDIES
from cachecast.pipeline.settings import STUDY_NAMES, RunSettings
from cachecast.version import __version__

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
_export = typer.Typer(
    help="Write what a run found as files for other tools. Needs no Java.",
    no_args_is_help=True,
    rich_markup_mode=None,
    subcommand_metavar="KIND",
)
app.add_typer(_export, name="export")


def _with_explained_failures(export: Callable[..., None]) -> Callable[..., None]:
    @wraps(export)
    def command(**flags: Any) -> None:
        with explain_failures(flags["out"]):
            export(**flags)

    return command


for _command in (command for study in STUDIES for command in study.load(study.exports)):
    _export.command()(_with_explained_failures(_command))

_LOGS_HELP = "Log files, folders, globs or Delta tables."
_LOGS = typer.Option(metavar="PATH...", help=_LOGS_HELP)
Out = Annotated[str, typer.Option(metavar="DIR", help="The output folder.")]
Config = Annotated[
    str | None, typer.Option(metavar="FILE", help="A YAML file of settings, or a preset's name.")
]
Overrides = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="One setting, as YAML.")
]
Studies = Annotated[
    str | None,
    typer.Option(metavar="LIST", help=f"Any of {', '.join(STUDY_NAMES)}, between commas. All by default."),
]


class OutputFormat(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"cachecast {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Replay a search engine's query log through every cache that the engine could run."""


@app.command()
def advise(
    logs: Annotated[list[str], typer.Argument(metavar="LOG...", help=_LOGS_HELP)],
    engine: Annotated[
        str | None,
        typer.Option(
            metavar="PATH", help="The engine's configuration, such as a Solr home. Sets engine.config."
        ),
    ] = None,
    stats: Annotated[
        str | None, typer.Option(metavar="FILE", help="The engine's saved statistics. Sets engine.counters.")
    ] = None,
    heap: Annotated[
        str | None, typer.Option(metavar="SIZE", help="The heap of one node, such as 8g. Sets engine.heap.")
    ] = None,
    out: Annotated[
        str | None,
        typer.Option(
            metavar="DIR", help="The output folder. By default, one for these logs under ./_advice."
        ),
    ] = None,
    config: Config = None,
    overrides: Overrides = None,
) -> None:
    """Say how to set your engine's caches, and print the lines to change. Needs no Java."""
    from cachecast.cli.running import default_folder, run_all

    flags = {"engine.config": engine, "engine.counters": stats, "engine.heap": heap}
    given = [_text_setting(name, value) for name, value in flags.items() if value is not None]
    # A file of settings that `run` shares may name policies, which this command does not replay.
    settings = _settings(config, [*(overrides or ()), *given, "result_cache.policies=null"], "engine")
    run_all(settings, logs, default_folder(logs) if out is None else out)


@app.command()
def demo(out: Out = "demo", overrides: Overrides = None, studies: Studies = None) -> None:
    """Make a synthetic log, run every study on it, and write the report."""
    from cachecast.cli.generating import demo_paths, write_demo
    from cachecast.cli.running import run_all

    log, documents = demo_paths(out)
    overrides = [_text_setting("index.documents", str(documents)), *(overrides or ())]
    settings = _settings(None, overrides, studies)
    with explain_failures(out):
        write_demo(out)
    run_all(settings, [str(log)], out)


@app.command()
def run(
    out: Out,
    logs: Annotated[list[str] | None, _LOGS] = None,
    config: Config = None,
    overrides: Overrides = None,
    studies: Studies = None,
) -> None:
    """Run the studies on a log, and write the tables and the report. With no --logs, study the stored log."""
    from cachecast.cli.running import run_all

    run_all(_settings(config, overrides, studies), logs or [], out)


@app.command()
def stage(
    name: Annotated[str, typer.Argument(help="A stage, named as in jobs/.")],
    out: Out,
    logs: Annotated[list[str] | None, _LOGS] = None,
    config: Config = None,
    overrides: Overrides = None,
    studies: Studies = None,
) -> None:
    """Run one stage, as its script in jobs/ does."""
    from cachecast.cli.running import run_one

    run_one(name, _settings(config, overrides, studies), logs or [], out)


@app.command()
def plan(config: Config = None, overrides: Overrides = None, studies: Studies = None) -> None:
    """Check the settings, and list the stages that they need, in running order. Needs no Java."""
    from cachecast.pipeline import plan as planning

    for needed in planning.plan(_settings(config, overrides, studies)):
        typer.echo(needed.name)


@app.command()
def spark_properties(config: Config = None, overrides: Overrides = None) -> None:
    """Print a properties file for spark-submit, with the Delta that suits the installed Spark."""
    from cachecast.storage.launch import submit_properties

    for key, value in submit_properties(_settings(config, overrides).spark).items():
        typer.echo(f"{key} " + value.replace("\\", "\\\\").replace("\n", "\\n"))


@app.command()
def inspect(
    paths: Annotated[list[str], typer.Argument(metavar="PATH...", help=_LOGS_HELP)],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    whole: Annotated[bool, typer.Option("--all", help="Read all of a large log, in memory.")] = False,
    config: Config = None,
    overrides: Overrides = None,
) -> None:
    """Show how a log will be read. Needs no Java."""
    from cachecast.cli.inspecting import print_inspection
    from cachecast.ingest import inspection

    found = inspection.inspect(paths, _settings(config, overrides), whole=whole)
    if as_json:
        typer.echo(json.dumps(found, ensure_ascii=False, indent=2))
    else:
        print_inspection(found)


@app.command()
def generate(
    searches: Annotated[int, typer.Option(min=1, metavar="N", help="How many searches.")],
    out: Annotated[Path, typer.Option(metavar="PATH", help="The Parquet file to write.")],
    seed: Annotated[int, typer.Option(min=0, max=2**32 - 1, metavar="S")] = 0,
    days: Annotated[
        int, typer.Option(min=1, max=3660, metavar="D", help="The days that the log spans.")
    ] = 10,
    documents: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="Also write the matching documents, for index.documents."),
    ] = None,
) -> None:
    """Write a seeded synthetic log."""
    from cachecast.cli.generating import write_synthetic

    write_synthetic(out, documents, searches, seed=seed, days=days)


@app.command()
def sql(
    query: Annotated[str, typer.Argument(help="A SELECT on the folder's tables.")],
    out: Out,
    output_format: Annotated[OutputFormat, typer.Option("--format")] = OutputFormat.table,
) -> None:
    """Query the tables of an output folder. Needs no Java."""
    from cachecast.cli.results import print_result
    from cachecast.storage.sql import run_sql

    with explain_failures(out):
        print_result(run_sql(out, query), output_format)


@app.command()
def repair(out: Out) -> None:
    """Make a folder with damaged files usable again, keeping all that can be read. Needs no Java."""
    from cachecast.pipeline.repair import repair_folder

    with explain_failures(out):
        repair_folder(out, typer.echo)


def _text_setting(name: str, text: str) -> str:
    """Quote the value of an override, so that YAML reads no punctuation in it as syntax."""
    return name + "=" + yaml.safe_dump(text, default_style='"')


def _settings(config: str | None, overrides: list[str] | None, studies: str | None = None) -> RunSettings:
    chosen = [] if studies is None else [f"studies={studies}"]
    return load_settings(config, [*(overrides or ()), *chosen])
