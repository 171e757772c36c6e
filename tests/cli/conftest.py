import shutil

import pytest

from tests.cli.stored import three_days


@pytest.fixture(scope="session")
def _three_days(tmp_path_factory):
    home, spare = tmp_path_factory.mktemp("days"), tmp_path_factory.mktemp("spare")
    three_days(home)
    return home, shutil.copytree(home, spare / "days")


@pytest.fixture
def stored(_three_days):
    """The logs and the output folder, always at the same paths, since the folder names its logs by those."""
    home, spare = _three_days
    shutil.rmtree(home)
    shutil.copytree(spare, home)
    return home / "logs", home / "out"
