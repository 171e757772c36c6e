import pytest

from tests.ingest.reading import inspected


@pytest.fixture
def look(tmp_path):
    """Write a log, and inspect it with some settings."""

    def write_and_inspect(content, *overrides, name="log"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return inspected(tmp_path / name, *overrides)

    return write_and_inspect


@pytest.fixture
def look_in_folder(tmp_path):
    """Write several files, and inspect their folder."""

    def write_and_inspect(files, *overrides):
        for name, content in files.items():
            (path := tmp_path / "logs" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return inspected(tmp_path / "logs", *overrides)

    return write_and_inspect
