import json

import pytest

from tests.cli.conftest import command  # noqa: F401


@pytest.fixture
def export(command):  # noqa: F811
    """Run an export that must succeed. Returns its output, and what it says of that."""

    def run(kind, out, *flags):
        status, output, about = command("export", kind, "--out", out, *flags)
        assert status == 0, about
        return output, about

    return run


@pytest.fixture
def rows(export):
    return lambda *arguments: list(map(json.loads, export(*arguments, "--format", "jsonl")[0].splitlines()))


@pytest.fixture
def refusal(command):  # noqa: F811
    def run(kind, out, *flags):
        status, output, message = command("export", kind, "--out", out, *flags)
        assert (status, output, message.count("\n")) == (2, "", 1), message
        return message

    return run
