import os
from functools import cache
from statistics import median

import pytest

from cachecast.synthetic.log import write_log
from tests.servers.scenarios import recorder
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
    with recorder(tmp_path_factory.mktemp("servers"), traffic) as recorded:
        yield recorded


@pytest.fixture(scope="module")
def today(record):
    """Each scenario is recorded once."""
    return cache(record)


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
