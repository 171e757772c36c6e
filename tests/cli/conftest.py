import pytest

from cachecast.cli import main


@pytest.fixture
def command(capfd):
    """Run the command line in this process. Returns its status, output and errors."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capfd.readouterr()

    return run
