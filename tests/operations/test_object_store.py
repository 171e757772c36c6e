"""Logs and output on `s3a://`, in a MinIO on the loopback address, with made-up keys."""

import json
import os
import re
import socket
import subprocess
import time
from pathlib import Path

import pyarrow.parquet as pq
import pyspark
import pytest
from deltalake import write_deltalake
from pyarrow import csv, fs

from tests.operations.commands import CHECKOUT, COMMAND, cachecast
from tests.operations.test_cluster import free_port

pytestmark = pytest.mark.operations

KEY, SECRET = "dummy", "dummy-secret"
SETTINGS = ("--config", CHECKOUT / "tests/upgrade/every-study.yaml", "--set", "logs.user_salt=the same salt")
FIGURES = "SELECT study, policy, admission, capacity, hits FROM result_cache_metrics ORDER BY 1, 2, 3, 4"


@pytest.fixture(scope="module")
def endpoint(tmp_path_factory):
    data, port = tmp_path_factory.mktemp("minio"), free_port()
    (data / "bucket").mkdir()
    command = [
        CHECKOUT / ".servers/minio/bin/minio",
        "server",
        "--quiet",
        data,
        "--address",
        f"127.0.0.1:{port}",
    ]
    own = {
        "MINIO_ROOT_USER": KEY,
        "MINIO_ROOT_PASSWORD": SECRET,
        "MINIO_UPDATE": "off",
        "MINIO_BROWSER": "off",
    }
    with subprocess.Popen(command, env=os.environ | own, stdout=subprocess.DEVNULL) as server:
        while socket.socket().connect_ex(("127.0.0.1", port)):
            assert server.poll() is None
            time.sleep(0.2)
        yield f"http://127.0.0.1:{port}"
        server.kill()


@pytest.fixture(scope="module")
def store(endpoint):
    os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
    return fs.S3FileSystem(endpoint_override=endpoint, access_key=KEY, secret_key=SECRET, region="us-east-1")


@pytest.fixture(scope="module")
def on_s3(endpoint, tmp_path_factory):
    """The environment of a machine whose `spark-defaults.conf` is like the one in docs/operation.md."""
    hadoop = re.search(
        r"[\d.]+\d", next(Path(pyspark.__file__).parent.glob("jars/hadoop-client-api-*")).name
    )[0]
    s3a = {
        "endpoint": endpoint,
        "endpoint.region": "us-east-1",
        "path.style.access": "true",
        "access.key": KEY,
        "secret.key": SECRET,
        "aws.credentials.provider": "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider",
    }
    lines = [f"spark.jars.packages org.apache.hadoop:hadoop-aws:{hadoop}"]
    lines += [f"spark.hadoop.fs.s3a.{key} {value}" for key, value in s3a.items()]
    (folder := tmp_path_factory.mktemp("conf")).joinpath("spark-defaults.conf").write_text("\n".join(lines))
    return os.environ | {"SPARK_CONF_DIR": str(folder), "AWS_EC2_METADATA_DISABLED": "true"}


@pytest.fixture(scope="module")
def logs(store, log, tmp_path_factory):
    """A third each as Parquet, a Delta table, and text that is large enough to be split."""
    folder, rows = (
        tmp_path_factory.mktemp("logs"),
        pq.read_table(log, columns=["timestamp", "user_id", "query"]),
    )
    pq.write_table(rows[:10_000], folder / "first.parquet")
    write_deltalake(folder / "second", rows[10_000:20_000])
    csv.write_csv(rows[20_000:].append_column("unused", [["x" * 2000] * 10_000]), folder / "third one.csv")
    for file in filter(Path.is_file, folder.rglob("*")):
        with store.open_output_stream(f"bucket/logs/{file.relative_to(folder)}") as stream:
            stream.write(file.read_bytes())
    return folder


def test_inspect_takes_a_uri_and_needs_no_java(logs, on_s3, tmp_path):
    def inspected(location):
        return json.loads(
            cachecast("inspect", "--json", location, env=on_s3 | {"JAVA_HOME": str(tmp_path)}).stdout
        )

    assert inspected("s3a://bucket/logs") == inspected(logs)
    assert inspected("s3a://bucket/l*/*.csv")["searches"] == 10_000


def test_wrong_keys_get_one_message(logs, endpoint, tmp_path):
    given = {"AWS_ENDPOINT_URL": endpoint, "AWS_ACCESS_KEY_ID": KEY, "AWS_SECRET_ACCESS_KEY": "wrong"}
    given |= {"AWS_REGION": "us-east-1", "AWS_EC2_METADATA_DISABLED": "true", "SPARK_CONF_DIR": str(tmp_path)}
    command = [*COMMAND, "sql", "--out", "s3a://bucket/out", "SELECT 1"]
    done = subprocess.run(command, env=os.environ | given, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr.count("\n"), "credentials" in done.stderr) == (2, 1, True)


def test_every_study_runs_there_and_its_results_are_read_without_java(logs, store, on_s3, tmp_path):
    out, no_java = "s3a://bucket/out 1", on_s3 | {"JAVA_HOME": str(tmp_path)}
    cachecast("run", "--logs", "s3a://bucket/logs", "--out", out, *SETTINGS, env=on_s3)
    cachecast("run", "--logs", logs, "--out", tmp_path / "out", *SETTINGS)
    for command in (("sql", FIGURES, "--format", "csv"), ("export", "static"), ("export", "redis")):
        there, here = (
            cachecast(*command, "--out", each, env=no_java).stdout for each in (out, tmp_path / "out")
        )
        assert there == here != ""
    names = [
        each.path
        for each in store.get_file_info(fs.FileSelector("bucket/out 1", recursive=True))
        if each.is_file
    ]
    assert "bucket/out 1/report.html" in names
    assert [name for name in names if name.endswith(".tmp") or "/leases/" in name] == []

    found = cachecast(
        "stage", "find_logs", "--out=", "--logs", "s3a://bucket/none", "s3a://bucket/l*", env=on_s3
    )
    assert json.loads(found.stdout.splitlines()[-1]) == ["s3a://bucket/l*"]
    upkeep = cachecast("stage", "upkeep", "--out", out, "--set", "upkeep.retain_hours=0", env=on_s3)
    assert "Compacted" in upkeep.stderr
