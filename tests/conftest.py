from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def spark():
    from cachecast.storage.session import start_spark
    from cachecast.storage.settings import Spark

    settings = Spark(master="local[2]", driver_memory="4g", conf={"spark.sql.shuffle.partitions": 2})
    return start_spark(settings, small=True)


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the evaluation data is not in ../shared/data")
    return folder
