import pytest

from cachecast_live import Cache
from cachecast_live.policies import NAMES
from tests.live.bundles import unpack_stored


@pytest.fixture(scope="session")
def stored(tmp_path_factory):
    """A folder for each policy. Tests must not change them."""
    return unpack_stored(tmp_path_factory.mktemp("bundles"))


@pytest.fixture(params=NAMES)
def bundle(stored, request):
    return stored / request.param


@pytest.fixture
def cache(stored):
    """One that admits every new key."""
    return Cache.load(stored / "sdc")
