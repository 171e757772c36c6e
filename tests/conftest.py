import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from cachecast.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def spark():
    from cachecast.storage.session import start_spark
    from cachecast.storage.settings import Spark

    jvm = "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=512m -XX:+UseParallelGC"
    conf = {"spark.sql.shuffle.partitions": 2, "spark.driver.extraJavaOptions": jvm}
    return start_spark(Spark(master="local[2]", driver_memory="4g", conf=conf))


@pytest.fixture(params=["in process", "on Spark"])
def runtime(request):
    from cachecast.execution.local import LocalRuntime
    from cachecast.execution.spark import SparkRuntime

    chosen = SparkRuntime(request.getfixturevalue("spark")) if request.param == "on Spark" else LocalRuntime()
    yield chosen
    chosen.release()


@pytest.fixture(scope="session")
def public_data(pytestconfig):
    folder = Path(os.environ.get("CACHECAST_DATA") or pytestconfig.rootpath.parent / "shared" / "data")
    if not folder.is_dir():
        pytest.skip("set CACHECAST_DATA to a folder of the public data; see docs/figures.md")
    return folder


@pytest.fixture
def command(capfd):
    """Run the command line in this process. Returns its status, output and errors."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capfd.readouterr()

    return run


@pytest.fixture
def export(command):
    """Run an export that must succeed. Returns its output, and what it says of that."""

    def run(kind, out, *flags):
        status, output, about = command("export", kind, "--out", out, *flags)
        assert status == 0, about
        return output, about

    return run


@pytest.fixture
def refusal(command):
    def run(kind, out, *flags):
        status, output, message = command("export", kind, "--out", out, *flags)
        assert (status, output, message.count("\n")) == (2, "", 1), message
        return message

    return run
