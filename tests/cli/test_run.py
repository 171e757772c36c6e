import json
import os
import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.running import read_table

CHECKOUT = Path(__file__).parents[2]
QUICK = ("--studies", "result", "--set", "result_cache.policies=[lru, sdc, belady]")


def write(path, **columns):
    pq.write_table(pa.table(columns), path)
    return path


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (None, "does not exist"),
        ({"query": pa.array([], pa.string()), "ts": pa.array([], pa.timestamp("us"))}, "is empty"),
        ({"text": ["a"], "ts": [1_773_209_351]}, "no query column by a usual name; its columns are text, ts"),
        ({"query": ["a", "b", "a"], "ts": [1_773_209_351] * 3}, "too short to split"),
    ],
    ids=["missing path", "empty log", "missing column", "too short"],
)
def test_an_unusable_log_exits_2_with_one_message(spark, command, tmp_path, columns, message):
    log = write(tmp_path / "log.parquet", **columns) if columns else tmp_path / "log.parquet"
    status, _, errors = command("run", "--logs", log, "--out", tmp_path / "out", *QUICK)
    assert status == 2
    assert message in errors.splitlines()[-1]
    assert "Traceback" not in errors


def test_a_run_then_a_job_under_spark_submit_give_the_same_rows(spark, command, tmp_path):
    log, out = tmp_path / "log.parquet", tmp_path / "out"
    assert command("generate", "--searches", 3000, "--out", log)[0] == 0
    arguments = ("--logs", log, "--out", out, *QUICK)

    status, _, errors = command("stage", "replay", *arguments)
    assert status == 2
    assert "Run jobs/ingest.py first" in errors

    status, summary, _ = command("run", *arguments)
    metrics = read_table(out, "result_cache_metrics", "policy", "capacity")
    assert (status, len(metrics)) == (0, 15)
    assert all(row["is_modelled"] for row in metrics)
    assert summary.strip().startswith("No advice: the log is too short")
    assert summary.endswith(f"Report: {out}/report.html\n")
    assert all(f"{row['hit_rate']:.2%}" in (out / "report.html").read_text() for row in metrics)
    in_json = json.loads((out / "summary.json").read_text())["result_cache_metrics"]
    assert sorted(row["hits"] for row in in_json) == sorted(row["hits"] for row in metrics)

    (out / "stages/replay.json").unlink()
    bin_folder = Path(sys.executable).parent
    submit = [bin_folder / "spark-submit", "--properties-file", "conf/spark.conf", "--master", "local[2]"]
    environment = os.environ | {"PATH": f"{bin_folder}:{os.environ['PATH']}", "TZ": "Asia/Kathmandu"}
    job = [*submit, "--driver-java-options", "-XX:TieredStopAtLevel=1", "jobs/replay.py", *arguments]
    done = subprocess.run(job, cwd=CHECKOUT, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    assert (out / "stages/replay.json").exists()
    assert read_table(out, "result_cache_metrics", "policy", "capacity") == metrics
