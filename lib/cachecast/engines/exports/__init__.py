"""The engine study's exports."""

from pathlib import Path
from typing import Annotated

import typer

from cachecast.export.commands import CapacityFlag, OutFlag, RunFlag, ToFlag, open_run, print_description


def solr(
    out: OutFlag,
    to: ToFlag = None,
    capacity: CapacityFlag = None,
    queries: Annotated[int, typer.Option(min=0, metavar="N", help="How many warming queries.")] = 100,
    core: Annotated[str | None, typer.Option(metavar="NAME", help="If the log has several.")] = None,
    run: RunFlag = None,
) -> None:
    """Solr's caches and a warming listener, as XML."""
    from cachecast.engines.exports.solr_config import solr_config
    from cachecast.export.output import write_configuration

    finished = open_run(out, run)
    xml, about = solr_config(finished, capacity, queries, core)
    write_configuration(xml, to)
    print_description(finished, about)


def opensearch(out: OutFlag, to: ToFlag = None, run: RunFlag = None) -> None:
    """The request cache's lines of opensearch.yml."""
    _write_lines("opensearch", out, to, run)


def elasticsearch(out: OutFlag, to: ToFlag = None, run: RunFlag = None) -> None:
    """The request cache's lines of elasticsearch.yml."""
    _write_lines("elasticsearch", out, to, run)


def redis(out: OutFlag, to: ToFlag = None, run: RunFlag = None) -> None:
    """The lines of redis.conf that size the cache and choose its policy."""
    _write_lines("redis", out, to, run)


def nginx(out: OutFlag, to: ToFlag = None, run: RunFlag = None) -> None:
    """The proxy_cache directives of nginx.conf."""
    _write_lines("nginx", out, to, run)


def _write_lines(engine: str, out: str, to: Path | None, run: str | None) -> None:
    from cachecast.engines.exports.advised import config_lines
    from cachecast.export.output import write_configuration

    finished = open_run(out, run)
    text, about = config_lines(finished, engine)
    write_configuration(text, to)
    print_description(finished, about)
