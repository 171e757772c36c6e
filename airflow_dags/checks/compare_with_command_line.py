"""Run the daily DAG for two days through real spark-submit, and compare its tables with `cachecast run`'s.

`make airflow-compare` runs this in cachecast's environment. It leaves its files behind only if it fails.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from datetime import date, timedelta
from pathlib import Path

import pyarrow.compute as pc
import pyarrow.parquet as pq

from cachecast.storage.query import read_local

CHECKOUT = Path(__file__).resolve().parents[2]
WINDOW_DAYS = 2
SETTINGS = """
studies: [result]
result_cache: {policies: [lru, mfu, sdc, belady], capacities: [20, 80]}
logs: {user_salt: or each folder would draw its own}
"""
DIFFER_BY_NATURE = {"runs": ["finished_at", "stage_seconds"]}


def main() -> int:
    work = Path(tempfile.mkdtemp(prefix="cachecast-compare-"))
    print(f"Working in {work}", flush=True)
    (work / "settings.yaml").write_text(SETTINGS)
    days = write_days(work)
    for day in days[-2:]:
        window = [earlier for earlier in days if 0 <= (day - earlier).days < WINDOW_DAYS]
        run_dag(work, day)
        run_command_line(work, window)
        if not same_tables(work / "dag", work / "command"):
            return 1
    shutil.rmtree(work)
    return 0


def write_days(work: Path) -> list[date]:
    """Three days, so that the second run's window both gains a day and loses one."""
    whole = work / "whole.parquet"
    call(work, "generate", ["cachecast", "generate", "--searches=3000", "--days=3", f"--out={whole}"])
    log = pq.read_table(whole)
    dates = log["timestamp"].cast("date32")
    days = sorted(dates.unique().to_pylist())
    for day in days:
        pq.write_table(log.filter(pc.equal(dates, day)), work / f"{day}.parquet")
    return days


def run_dag(work: Path, day: date) -> None:
    variables = {
        "LOGS": f"{work}/%Y-%m-%d.parquet",
        "OUT": f"{work}/dag",
        "CONFIG": f"{work}/settings.yaml",
        "WINDOW_DAYS": str(WINDOW_DAYS),
    }
    environment = {f"AIRFLOW_VAR_CACHECAST_{name}": value for name, value in variables.items()}
    environment["CACHECAST_AIRFLOW_HOME"] = f"{work}/airflow"
    # So many short-lived JVMs finish sooner without the optimising compiler.
    environment["SPARK_SUBMIT_OPTS"] = "-XX:+UseParallelGC -XX:TieredStopAtLevel=1"
    command = [
        f"{CHECKOUT}/airflow_dags/with-airflow",
        "airflow",
        "dags",
        "test",
        "cachecast_daily",
        str(day),
    ]
    call(work, f"dag-{day}", command, **environment)


def run_command_line(work: Path, window: list[date]) -> None:
    flags = [f"--logs={work}/{day}.parquet" for day in window]
    flags += [f"--set=logs.since={window[0]}", f"--set=logs.until={window[-1] + timedelta(days=1)}"]
    command = ["cachecast", "run", f"--out={work}/command", f"--config={work}/settings.yaml", *flags]
    call(work, f"command-{window[-1]}", command)


def call(work: Path, name: str, command: list[str], **environment: str) -> None:
    started, record = time.monotonic(), work / f"{name}.txt"
    environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with record.open("w") as output:
        done = subprocess.run(
            command, env=os.environ | environment, stdout=output, stderr=output, check=False, timeout=1800
        )
    if done.returncode:
        sys.exit(f"{name} failed. Its output is in {record}")
    print(f"{name}: {time.monotonic() - started:.0f} s", flush=True)


def same_tables(*folders: Path) -> bool:
    verdicts = []
    for name in sorted({table.name for folder in folders for table in (folder / "tables").iterdir()}):
        ours, theirs = (rows(folder / "tables" / name) for folder in folders)
        verdicts.append(ours == theirs)
        print(f"  {name:<28}{ours.total():>8,} rows  {'same' if ours == theirs else 'DIFFERENT'}", flush=True)
    return bool(verdicts) and all(verdicts)


def rows(table: Path) -> Counter[str]:
    read = read_local(str(table)).drop_columns(DIFFER_BY_NATURE.get(table.name, []))
    return Counter(map(repr, read.to_pylist()))


if __name__ == "__main__":
    sys.exit(main())
