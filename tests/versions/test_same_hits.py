"""Every study on the Spark in `CACHECAST_OTHER_SPARK`, a folder that pip installed it to, and on our own."""

import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from cachecast.synthetic.log import write_log
from tests.operations.commands import CHECKOUT, cachecast, latest_run, metrics
from tests.running import read_table

pytestmark = pytest.mark.versions

SHORT = ("--config", CHECKOUT / "tests/upgrade/every-study.yaml")
# Two runs share the machine, and a JVM that lives minutes gains nothing from the optimising compiler.
SETTINGS = (
    "spark.use=always",
    "spark.master=local[1]",
    "spark.conf={spark.driver.extraJavaOptions: '-XX:TieredStopAtLevel=1 -XX:+UseSerialGC'}",
    "replay.partitions=2",
)


@pytest.fixture(scope="module")
def other():
    folder = os.environ["CACHECAST_OTHER_SPARK"]
    assert Path(folder, "pyspark").is_dir()
    paths = os.pathsep.join(filter(None, [folder, os.environ.get("PYTHONPATH")]))
    return os.environ | {"PYTHONPATH": paths, "SPARK_HOME": f"{folder}/pyspark"}


def test_every_study_has_the_same_figures(other, tmp_path):
    log, documents = tmp_path / "log.parquet", tmp_path / "documents.parquet"
    cachecast("generate", "--searches", 6000, "--out", log, "--documents", documents)
    settings = [f"--set={setting}" for setting in (*SETTINGS, f"index.documents={documents}")]

    def run(name, environment):
        cachecast("run", "--logs", log, "--out", tmp_path / name, *SHORT, *settings, env=environment)
        return metrics(tmp_path / name, latest_run(tmp_path / name))

    with ThreadPoolExecutor(2) as pool:
        theirs, ours = pool.map(run, ["other", "own"], [other, os.environ])
    (delta,) = re.findall(r"packages io\.delta:(\S+):", cachecast("spark-properties", env=other).stdout)
    assert delta in (tmp_path / "other/spark.log").read_text()
    assert {row["study"] for row in ours["result_cache_metrics"]} == {"result", "learned", "topics"}
    assert {"prefetch_metrics", "list_cache_metrics", "projection_metrics"} <= ours.keys()
    assert [table for table in ours.keys() | theirs.keys() if ours.get(table) != theirs.get(table)] == []


def test_spark_submit_takes_the_printed_properties_and_refuses_another_sparks_jars(other, tmp_path):
    write_log(log := tmp_path / "log.parquet", 500)
    (properties := tmp_path / "spark.conf").write_text(cachecast("spark-properties", env=other).stdout)

    def submit(file):
        command = [
            f"{other['SPARK_HOME']}/bin/spark-submit",
            "--master",
            "local[1]",
            "--properties-file",
            file,
        ]
        command += ["jobs/ingest.py", "--logs", log.as_uri(), "--out", (tmp_path / "out").as_uri()]
        environment = other | {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
        environment["SPARK_SUBMIT_OPTS"] = "-XX:TieredStopAtLevel=1"
        return subprocess.run(
            command, cwd=CHECKOUT, env=environment, capture_output=True, text=True, check=False
        )

    if "delta-spark_4.2_" not in properties.read_text():
        refused = submit("conf/spark.conf")
        assert (refused.returncode, "was not built for this Spark" in refused.stdout + refused.stderr) == (
            2,
            True,
        )
    done = submit(properties)
    assert done.returncode == 0, done.stdout + done.stderr
    assert len(read_table(tmp_path / "out", "events")) == 500
