"""A standalone cluster on loopback, whose workers have a bare Python and get cachecast as an archive."""

import json
import os
import re
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from urllib.request import urlopen

import psutil
import pyspark
import pytest

from tests.operations.commands import CHECKOUT, COMMAND, arguments, latest_run, metrics

pytestmark = pytest.mark.operations

SPARK_HOME = Path(pyspark.__file__).parent
BARE_PYTHON = Path(sys.base_prefix, "bin", f"python3.{sys.version_info.minor}")
LOOPBACK = os.environ | {
    "SPARK_LOCAL_IP": "127.0.0.1",
    "SPARK_HOME": str(SPARK_HOME),
    "SPARK_SCALA_VERSION": "2.13",
    "PYSPARK_PYTHON": str(BARE_PYTHON),
}
LOOPBACK.pop("PYTHONPATH", None)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The master's URL, and the two workers."""
    home, port = tmp_path_factory.mktemp("cluster"), free_port()
    url = f"spark://127.0.0.1:{port}"

    def start(role, *given):
        name = f"org.apache.spark.deploy.{role.lower()}.{role}"
        command = [SPARK_HOME / "bin/spark-class", name, "--host", "127.0.0.1", "--webui-port", "0", *given]
        options = {"SPARK_DAEMON_JAVA_OPTS": "-Dspark.master.rest.enabled=false -XX:TieredStopAtLevel=1"}
        with (home / f"{role}.log").open("a") as output:
            return psutil.Popen(command, env=LOOPBACK | options, stdout=output, stderr=output)

    master = start("Master", "--port", str(port))
    workers = [start("Worker", "-c", "1", "-m", "3g", "-d", home / name, url) for name in ("one", "two")]
    yield url, workers
    for daemon in (*workers, master):
        for process in (*daemon.children(recursive=True), daemon):
            with suppress(psutil.NoSuchProcess):
                process.kill()


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    """Built in a clone, by the commands of docs/operation.md."""
    home = tmp_path_factory.mktemp("archive")
    subprocess.run(["git", "clone", "--quiet", CHECKOUT, home], check=True)
    blocks = re.findall(r"```sh\n(.*?)```", (CHECKOUT / "docs/operation.md").read_text(), re.DOTALL)
    (commands,) = (block for block in blocks if "cachecast.tar" in block)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    subprocess.run(["bash", "-ec", commands], cwd=home, env=os.environ | {"PATH": path}, check=True)
    return home / "cachecast.tar"


def start_run(log, out, url, *overrides, **properties):
    conf = {"spark.executor.memory": "2g", "spark.ui.enabled": "false", **properties}
    given = arguments(log, out.as_uri(), f"spark.master={url}", f"spark.conf={conf}", *overrides)
    return subprocess.Popen([*COMMAND, *given], env=LOOPBACK, stderr=subprocess.PIPE, text=True)


def test_executors_without_the_package_get_one_message(log, cluster, tmp_path):
    run = start_run(log, tmp_path, cluster[0])
    assert "has no cachecast" in run.communicate()[1].splitlines()[-1]
    assert run.returncode == 2


def test_two_workers_give_local_figures_though_an_executor_is_killed(
    log, undisturbed, cluster, archive, tmp_path
):
    url, workers = cluster
    shipping = {"spark.archives": f"{archive}#packages", "spark.executorEnv.PYTHONPATH": "packages"}
    run = start_run(log, tmp_path, url, **shipping)
    while not (tmp_path / "stages/trace.json").exists():
        assert run.poll() is None, run.communicate()[1]
        time.sleep(0.1)
    time.sleep(5)  # Into the tasks of the first replay.
    (executor,) = workers[0].children()
    executor.kill()
    errors = run.communicate()[1]
    assert run.returncode == 0, errors

    found, local = (metrics(out, latest_run(out)) for out in (tmp_path, undisturbed))
    assert found.keys() == local.keys()
    for table in ("lru_curve", "list_cache_metrics", "projection_metrics"):
        assert found[table] == local[table]
    for row, expected in zip(found["result_cache_metrics"], local["result_cache_metrics"], strict=True):
        tolerance = 0 if row["study"] == "result" else 0.003
        assert row["hit_rate"] == pytest.approx(expected["hit_rate"], rel=0, abs=tolerance)
    print("Tables that differ at all:", [table for table in local if found[table] != local[table]])


def test_under_dynamic_allocation_every_stage_that_keeps_rows_survives_an_executor(
    log, undisturbed, cluster, archive, tmp_path
):
    """An executor is killed as soon as it holds something that the stage will read again."""
    url, workers = cluster
    ui, stages = free_port(), {"topics", "train", "response_time", "pairs"}
    properties = {"spark.archives": f"{archive}#packages", "spark.executorEnv.PYTHONPATH": "packages"}
    properties |= {
        f"spark.dynamicAllocation.{name}": "true" for name in ("enabled", "shuffleTracking.enabled")
    }
    run = start_run(log, tmp_path, url, **properties, **{"spark.ui.enabled": "true", "spark.ui.port": ui})

    def ask(path):
        with urlopen(f"http://127.0.0.1:{ui}/api/v1/applications/{path}", timeout=30) as answer:
            return json.load(answer)

    killed = []
    while run.poll() is None:
        time.sleep(0.2)
        with suppress(OSError, LookupError, ValueError):
            application = ask("")[0]["id"]
            job = ask(f"{application}/jobs?status=running")[0]
            stage = job.get("description", "").removeprefix("cachecast ")
            moment = "LDA" if stage == "topics" and "LDAOptimizer" in job["name"] else stage
            holders = [
                each["id"]
                for each in ask(f"{application}/executors")[1:]
                if each["rddBlocks"] or stage == "train"
            ]
            if stage in stages and moment not in killed and holders:
                for executor in (child for worker in workers for child in worker.children()):
                    if executor.cmdline()[executor.cmdline().index("--executor-id") + 1] == holders[0]:
                        executor.kill()
                        killed.append(moment)
    assert run.returncode == 0, run.communicate()[1]
    assert set(killed) == {*stages, "LDA"}

    found, local = (metrics(out, latest_run(out)) for out in (tmp_path, undisturbed))
    for table in ("topic_cache_metrics", "list_cache_metrics", "lru_curve"):
        assert found[table] == local[table]
    for row, expected in zip(found["result_cache_metrics"], local["result_cache_metrics"], strict=True):
        tolerance = 0.005 if row["study"] == "learned" else 0
        assert row["hit_rate"] == pytest.approx(expected["hit_rate"], rel=0, abs=tolerance)
