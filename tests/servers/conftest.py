import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import cache
from statistics import median

import pytest

from cachecast.synthetic.log import write_log
from tests.servers import solr_server
from tests.servers.scenarios import SERVERS
from tests.servers.traffic import Traffic

COMPARISONS = {}


@pytest.fixture(scope="session")
def traffic(tmp_path_factory):
    """9,000 searches are about the fewest that cachecast advises on."""
    seed, searches = int(os.environ.get("SEED", "15")), int(os.environ.get("SEARCHES", "9000"))
    if not (log := os.environ.get("QUERIES")):
        write_log(log := tmp_path_factory.mktemp("queries") / "log.parquet", 5 * searches, seed=seed)
    return Traffic.read(log, searches, seed)


@pytest.fixture(scope="module")
def record(tmp_path_factory, traffic):
    """Records a scenario, with any exported lines pasted in. Each Solr starts when it is first needed."""
    root = tmp_path_factory.mktemp("servers")

    @cache
    def solr(in_cloud):
        return servers.enter_context(solr_server.started(tmp_path_factory.mktemp("solr"), in_cloud))

    def recorded(engine, name, pasted=None):
        scenario, folder = SERVERS[engine].SCENARIOS[name], root / f"{engine}-{name}-{bool(pasted)}"
        folder.mkdir()
        server = solr(scenario.shards > 1) if engine == "solr" else SERVERS[engine]
        return server.record(folder, scenario, traffic, pasted)

    with ExitStack() as servers:
        yield recorded


@pytest.fixture(scope="module")
def today(record):
    """Each scenario is recorded once. Those of Redis and nginx mostly wait, and so run side by side."""
    recordings = {}

    def recording(engine, name):
        if (engine, name) not in recordings:
            names = SERVERS[engine].SCENARIOS if engine in ("redis", "nginx") else [name]
            with ThreadPoolExecutor(len(names)) as pool:
                recordings.update({(engine, each): pool.submit(record, engine, each) for each in names})
        return recordings[engine, name].result()

    return recording


@pytest.fixture(scope="session")
def comparisons():
    """By engine, scenario and cache."""
    return COMPARISONS


def pytest_terminal_summary(terminalreporter):
    if not COMPARISONS:
        return
    terminalreporter.section("predicted against reported")
    for names, each in COMPARISONS.items():
        terminalreporter.line(each.line(*names))
    for measure in ("error", "width", "outside"):
        points = [getattr(each, measure) for each in COMPARISONS.values()]
        terminalreporter.line(f"{measure}, in points: median {median(points):.2f}, largest {max(points):.2f}")
