"""Time every stage, and watch its memory, on two synthetic logs, one ten times the other.

    python benchmarks/scale.py --work DIR [--searches 3600000 36000000] [-- FLAGS OF cachecast run]

Memory is the resident size of the driver, the JVM and its Python workers together, so pages that they
share count more than once. Exits with 1 if the time grows over 1.2 times as much as the log, or if
memory passes 16 GiB.
"""

import argparse
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from cachecast.ingest.synthetic.log import write_log
from cachecast.pipeline.graph import STAGES

MOST_GROWTH = 1.2
MOST_GIB = 16
NAMES = {"Start Spark": "start"} | {stage.title: stage.name for stage in STAGES.values()}


@dataclass(frozen=True)
class Cost:
    seconds: float
    gib: float


def resident_gib(root: psutil.Process) -> float:
    total = 0
    with suppress(psutil.NoSuchProcess):
        for process in (root, *root.children(recursive=True)):
            with suppress(psutil.NoSuchProcess):
                total += process.memory_info().rss
    return total / 2**30


def measure(log: Path, out: Path, flags: Sequence[str]) -> dict[str, Cost]:
    """The command prints a line as each stage ends."""
    shutil.rmtree(out, ignore_errors=True)
    command = [sys.executable, "-m", "cachecast", "run", "--logs", str(log), "--out", str(out), *flags]
    run = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    samples, costs, started = [0.0], {}, time.monotonic()

    def watch() -> None:
        while run.poll() is None:
            samples.append(resident_gib(run))
            time.sleep(0.5)

    threading.Thread(target=watch, daemon=True).start()
    for line in run.stderr:
        if name := NAMES.get(line.partition("  ")[0]):
            costs[name] = Cost(time.monotonic() - started, max(samples))
            started, samples[:] = time.monotonic(), samples[-1:]
            line = f"{name:20}{costs[name].seconds:8.0f} s{costs[name].gib:6.1f} GiB\n"
        print(line, end="", file=sys.stderr)
    if run.wait():
        sys.exit("The run failed.")
    seconds, gib = sum(cost.seconds for cost in costs.values()), max(cost.gib for cost in costs.values())
    return costs | {"all": Cost(seconds, gib)}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--work", type=Path, required=True, help="Keeps the logs, for the next time.")
    parser.add_argument("--searches", type=int, nargs="+", default=[3_600_000, 36_000_000])
    parser.add_argument("flags", nargs="*")
    given = parser.parse_args()

    given.work.mkdir(parents=True, exist_ok=True)
    given.searches.sort()
    runs: list[dict[str, Cost]] = []
    for searches in reversed(given.searches):  # The longest is the likeliest to fail, so it goes first.
        log = given.work / f"{searches}.parquet"
        if not log.exists():
            write_log(log, searches)
        runs.insert(0, measure(log, given.work / f"out-{searches}", given.flags))

    print(f"{'':20}" + "".join(f"{searches:>20,}" for searches in given.searches) + f"{'ratio':>8}")
    for name in runs[0]:
        cells = "".join(f"{run[name].seconds:8.0f} s{run[name].gib:6.1f} GiB" for run in runs)
        print(f"{name:20}{cells}{runs[-1][name].seconds / runs[0][name].seconds:8.1f}")
    first, last = runs[0]["all"], runs[-1]["all"]
    growth = (last.seconds / first.seconds) / (given.searches[-1] / given.searches[0])
    return int(growth > MOST_GROWTH or max(run["all"].gib for run in runs) > MOST_GIB)


if __name__ == "__main__":
    sys.exit(main())
