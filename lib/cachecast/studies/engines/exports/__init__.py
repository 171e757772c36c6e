"""Private. The engines study's exports."""

from typing import Annotated

import typer

from cachecast.export.commands import CapacityFlag, OutFlag, RunFlag, ToFlag, open_run, tell


def solr(
    out: OutFlag,
    to: ToFlag = None,
    capacity: CapacityFlag = None,
    queries: Annotated[int, typer.Option(min=0, metavar="N", help="How many warming queries.")] = 100,
    core: Annotated[str | None, typer.Option(metavar="NAME", help="If the log has several.")] = None,
    run: RunFlag = None,
) -> None:
    """Solr's queryResultCache and a warming listener, as XML."""
    from cachecast.export.output import write
    from cachecast.studies.engines.exports.solr_config import solr_config

    finished = open_run(out, run)
    xml, about = solr_config(finished, capacity, queries, core)
    write([xml.encode()], to)
    tell(finished, about)
