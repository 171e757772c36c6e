import pytest

from tests.ingest.reading import inspected


@pytest.fixture
def look(tmp_path):
    """Write a log, and inspect it with some settings."""

    def write_and_inspect(content, *overrides, name="log"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return inspected(tmp_path / name, *overrides)

    return write_and_inspect
