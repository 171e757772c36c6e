"""Every scenario of every server.

A server's module has its SCENARIOS, and as LOOPS the names of those whose advice is pasted in and tried. The
first of the loops also runs in CI.
"""

import os
import tempfile
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path

import pytest

from tests.servers import elasticsearch_server, nginx_server, opensearch_server, redis_server, solr_server

SERVERS = {"solr": solr_server, "opensearch": opensearch_server, "redis": redis_server, "nginx": nginx_server}
SERVERS["elasticsearch"] = elasticsearch_server
CASES = [(engine, name) for engine, server in SERVERS.items() for name in server.SCENARIOS]
TRIES_ALL = os.environ.get("LOOPS") == "all"
LOOPS = [
    pytest.param(engine, name, marks=[pytest.mark.in_ci] if name == SERVERS[engine].LOOPS[0] else [])
    for engine, name in CASES
    if TRIES_ALL or name in SERVERS[engine].LOOPS
]


@contextmanager
def recorder(root, traffic):
    """Yields a function that records a scenario, with any exported lines pasted in. Each Solr starts when it
    is first needed."""

    @cache
    def solr(in_cloud, release):
        return servers.enter_context(
            solr_server.started(Path(tempfile.mkdtemp(dir=root)), in_cloud, release=release)
        )

    def recorded(engine, name, pasted=None):
        scenario, folder = SERVERS[engine].SCENARIOS[name], root / f"{engine}-{name}-{bool(pasted)}"
        folder.mkdir()
        server = solr(scenario.shards > 1, scenario.release) if engine == "solr" else SERVERS[engine]
        server = elasticsearch if engine == "elasticsearch" else server
        return server.record(folder, scenario, traffic, pasted)

    with ExitStack() as servers:
        elasticsearch = servers.enter_context(elasticsearch_server.Node())
        yield recorded
