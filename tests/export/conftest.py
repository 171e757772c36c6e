import json

import pytest


@pytest.fixture
def rows(export):
    return lambda *arguments: list(map(json.loads, export(*arguments, "--format", "jsonl")[0].splitlines()))
