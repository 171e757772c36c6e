"""Time whole commands, of this checkout or of another commit, and watch their memory."""

import os
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
import pyarrow.compute as pc
import pyarrow.parquet as pq

from cachecast.pipeline.graph import STAGES
from cachecast.synthetic.log import write_log

ROOT = Path(__file__).parents[1]
NAMES = {stage.title: stage.name for stage in STAGES.values()} | {"Start Spark": "start"}


@dataclass(frozen=True)
class Cost:
    seconds: float
    gib: float


def library_of(commit: str, folder: Path) -> Path:
    """What to put on PYTHONPATH to run that commit."""
    if not (folder / "lib").exists():
        folder.mkdir(parents=True, exist_ok=True)
        packed = subprocess.check_output(["git", "archive", commit, "lib", "conf"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=packed, cwd=folder, check=True)
    return folder / "lib"


def synthetic_log(folder: Path, searches: int) -> Path:
    if not (log := folder / f"{searches}.parquet").exists():
        folder.mkdir(parents=True, exist_ok=True)
        write_log(log, searches)
    return log


def skewed_log(folder: Path, searches: int) -> Path:
    """Write the synthetic log with one query in place of every second search."""
    rows = pq.read_table(synthetic_log(folder, searches))
    queries = pc.if_else(np.arange(len(rows)) % 2 == 0, "cheap flights today", rows["query"])
    rows = rows.set_column(rows.schema.get_field_index("query"), "query", queries)
    pq.write_table(rows, log := folder / f"{searches}-skewed.parquet", row_group_size=1 << 17)
    return log


def measure(
    arguments: Sequence[object],
    out: Path,
    environment: Mapping[str, object] = {},
    *,
    fresh: bool = True,
    module: str = "cachecast",
) -> dict[str, Cost]:
    """Each stage of a cachecast command, and `all` of it from start to exit.

    Memory is the resident size of all its processes together, so pages that they share count more than once.
    """
    if fresh:
        shutil.rmtree(out, ignore_errors=True)
    command = [sys.executable, "-m", module, *map(str, [*arguments, "--out", out])]
    variables = os.environ | {name: str(value) for name, value in environment.items()}
    first = started = time.monotonic()
    run = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, env=variables)
    samples, costs = [0.0], {}

    def watch() -> None:
        while run.poll() is None:
            samples.append(_resident_gib(run))
            time.sleep(0.5)

    threading.Thread(target=watch, daemon=True).start()
    for line in run.stderr:
        if name := NAMES.get(line.partition("  ")[0]):
            costs[name] = Cost(time.monotonic() - started, max(samples))
            started, samples[:] = time.monotonic(), samples[-1:]
            line = f"{name:20}{costs[name].seconds:8.1f} s{costs[name].gib:6.1f} GiB\n"
        print(line, end="", file=sys.stderr, flush=True)
    if run.wait():
        sys.exit("The run failed.")
    return costs | {"all": Cost(time.monotonic() - first, max(cost.gib for cost in costs.values()))}


def _resident_gib(root: psutil.Process) -> float:
    total = 0
    with suppress(psutil.NoSuchProcess):
        for process in (root, *root.children(recursive=True)):
            with suppress(psutil.NoSuchProcess):
                total += process.memory_info().rss
    return total / 2**30
