import os
import stat
import tempfile
from pathlib import Path

import pytest

from cachecast.storage.launch import with_unix_sockets

ENABLED = "spark.python.unix.domain.socket.enabled"
FOLDER = "spark.python.unix.domain.socket.dir"


@pytest.mark.parametrize("master", ["local", "local[*]", "local[2, 3]"])
def test_local_mode_gets_a_private_folder_for_sockets(master):
    properties = with_unix_sockets({"spark.master": master})
    assert properties[ENABLED] == "true"
    assert stat.S_IMODE(Path(properties[FOLDER]).stat().st_mode) == 0o700


@pytest.mark.parametrize(
    "given",
    [
        {"spark.master": "yarn"},
        {"spark.master": "local-cluster[2,1,1024]"},
        {"spark.master": "local[*]", ENABLED: "false"},
        {"spark.master": "local[*]", FOLDER: "/run/mine"},
    ],
)
def test_a_cluster_and_a_users_choice_are_left_alone(given):
    assert with_unix_sockets(dict(given)) == given


def test_tcp_is_kept_if_the_temporary_folder_is_too_deep_for_a_socket(tmp_path, monkeypatch):
    (deep := tmp_path / ("d" * 60)).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(deep))
    assert with_unix_sockets({"spark.master": "local"}) == {"spark.master": "local"}


def test_a_local_sessions_workers_use_unix_sockets(spark):
    def transport(_):
        return os.environ.get("PYTHON_UNIX_DOMAIN_ENABLED", "").lower()

    assert spark.sparkContext.parallelize([0], 1).map(transport).collect() == ["true"]
