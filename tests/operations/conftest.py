import pytest

from cachecast.synthetic.log import write_log
from tests.operations.commands import arguments, cachecast


@pytest.fixture(scope="session")
def log(tmp_path_factory):
    path = tmp_path_factory.mktemp("input") / "log.parquet"
    write_log(path, 30_000)
    return path


@pytest.fixture(scope="session")
def undisturbed(log, tmp_path_factory):
    """The output of every study, from one run in local mode."""
    out = tmp_path_factory.mktemp("undisturbed")
    cachecast(*arguments(log, out))
    return out
