"""Run the daily DAG for three days under Airflow's scheduler and real spark-submit, and compare its tables
with those of `cachecast run`.

The first two days are backfilled. A driver of the first is killed, and a file of it comes late. The third is
yesterday, which the scheduler starts by itself, and whose logs come after it has looked for them.

`make airflow-compare` runs this in cachecast's environment. It leaves its files behind only if it fails.
"""

import os
import shutil
import socket
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import psutil
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from cachecast.storage.query import read_local
from cachecast.synthetic.log import write_log

CHECKOUT = Path(__file__).resolve().parents[2]
AIRFLOW = [f"{CHECKOUT}/airflow_dags/with-airflow", "airflow"]
DAG, WINDOW_DAYS = "cachecast_daily", 2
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
    days = [datetime.now(UTC).date() - timedelta(back) for back in (3, 2, 1)]
    logs = logs_of(work, days)

    def arrive(day: date, name: str, rows: pa.Table) -> None:
        (work / f"logs/{day}").mkdir(parents=True, exist_ok=True)
        pq.write_table(rows, work / name)
        (work / name).rename(work / f"logs/{day}/{name}")

    def compared(day: date) -> bool:
        wait_for(
            f"{day} to finish",
            lambda: task(work, day, "upkeep")[0] in ("success", "failed", "upstream_failed"),
        )
        run_command_line(work, [each for each in days if 0 <= (day - each).days < WINDOW_DAYS])
        return task(work, day, "upkeep")[0] == "success" and same_tables(work / "dag", work / "command")

    with scheduler(work):
        wait_for("the scheduled run", lambda: task(work, days[2], "wait_for_logs")[0] == "up_for_reschedule")
        arrive(days[0], "early.parquet", logs[0][::2])
        backfill(work, days[0])
        wait_for("a replay to kill", lambda: kill_driver(work, "replay"))
        is_same = compared(days[0]) and task(work, days[0], "replay") == ("success", 2)
        arrive(days[0], "late.parquet", logs[0][1::2])
        arrive(days[1], "whole.parquet", logs[1])
        backfill(work, days[1])
        is_same = is_same and compared(days[1])
        is_same = is_same and len(read_local(f"{work}/dag/tables/events")) == len(logs[0]) + len(logs[1])
        arrive(days[2], "whole.parquet", logs[2])
        is_same = is_same and compared(days[2])
    if is_same:
        shutil.rmtree(work)
    return int(not is_same)


def logs_of(work: Path, days: list[date]) -> list[pa.Table]:
    write_log(work / "whole.parquet", 3000, days=len(days))
    log = pq.read_table(work / "whole.parquet")
    times = pc.add(log["timestamp"], days[0] - log["timestamp"][0].as_py().date())
    log = log.set_column(log.column_names.index("timestamp"), "timestamp", times)
    return [log.filter(pc.equal(times.cast("date32"), day)) for day in days]


@contextmanager
def scheduler(work: Path) -> Iterator[None]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    variables = {
        "LOGS": f"{work}/logs/%Y-%m-%d",
        "OUT": f"{work}/dag",
        "CONFIG": f"{work}/settings.yaml",
        "WINDOW_DAYS": str(WINDOW_DAYS),
    }
    os.environ |= {f"AIRFLOW_VAR_CACHECAST_{name}": value for name, value in variables.items()} | {
        "CACHECAST_AIRFLOW_HOME": f"{work}/airflow",
        "AIRFLOW__API__PORT": str(port),
        "AIRFLOW__API__BASE_URL": f"http://127.0.0.1:{port}",
        "AIRFLOW__CORE__DAGS_ARE_PAUSED_AT_CREATION": "false",
        "AIRFLOW__CORE__PARALLELISM": "2",
        # So many short-lived JVMs finish sooner without the optimising compiler.
        "SPARK_SUBMIT_OPTS": "-XX:+UseParallelGC -XX:TieredStopAtLevel=1",
    }
    call(work, "migrate", [*AIRFLOW, "version"])
    with ExitStack() as stack:
        for service in (["api-server"], ["dag-processor"], ["scheduler", "--skip-serve-logs"]):
            output = stack.enter_context((work / f"{service[0]}.txt").open("w"))
            stack.callback(stop, psutil.Popen([*AIRFLOW, *service], stdout=output, stderr=output))
            wait_for("the API", lambda: is_listening(port))
        yield


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def stop(service: psutil.Process) -> None:
    for process in (*service.children(recursive=True), service):
        with suppress(psutil.NoSuchProcess):
            process.kill()


def backfill(work: Path, day: date) -> None:
    wait_for("the last backfill", lambda: not ask(work, "SELECT 1 FROM backfill WHERE completed_at IS NULL"))
    dates = ["--from-date", str(day), "--to-date", str(day)]
    call(work, f"backfill-{day}", [*AIRFLOW, "backfill", "create", "--dag-id", DAG, *dates])


def task(work: Path, day: date, name: str) -> tuple[str | None, int]:
    """Its state, and its tries."""
    query = (
        "SELECT task.state, try_number FROM task_instance task JOIN dag_run USING (dag_id, run_id) "
        "WHERE task_id = ? AND date(logical_date) = ?"
    )
    return next(iter(ask(work, query, name, str(day))), (None, 0))


def ask(work: Path, query: str, *values: str) -> list[tuple]:
    with closing(
        sqlite3.connect(f"file:{work}/airflow/airflow.db?mode=ro", uri=True, timeout=60)
    ) as database:
        return database.execute(query, values).fetchall()


def kill_driver(work: Path, job: str) -> bool:
    """Once it holds its lease, and is at work."""
    if any(work.glob("dag/leases/*.json")):
        for process in psutil.Process().children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                if process.name().startswith("python") and process.cmdline()[1].endswith(f"jobs/{job}.py"):
                    time.sleep(3)
                    process.kill()
                    return True
    return False


def wait_for(what: str, is_done: Callable[[], bool]) -> None:
    deadline = time.monotonic() + 1800
    while not is_done():
        if time.monotonic() > deadline:
            sys.exit(f"Gave up waiting for {what}.")
        time.sleep(2)


def run_command_line(work: Path, window: list[date]) -> None:
    flags = [f"--logs={work}/logs/{day}" for day in window]
    flags += [
        f"--set=logs.since={window[-1] - timedelta(WINDOW_DAYS - 1)}",
        f"--set=logs.until={window[-1] + timedelta(days=1)}",
    ]
    command = ["cachecast", "run", f"--out={work}/command", f"--config={work}/settings.yaml", *flags]
    call(work, f"command-{window[-1]}", command)


def call(work: Path, name: str, command: list[str]) -> None:
    started, record = time.monotonic(), work / f"{name}.txt"
    environment = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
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
