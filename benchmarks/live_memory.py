"""The live cache's memory under ten times a log's traffic, beside the report's figure.

    python -m benchmarks.live_memory OUT

It exits with 1 if the last seven tenths of the flood add over 3%, or the report is off by over a fifth.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.live_runs import measured_bundle, servable
from cachecast.export.finished_run import FinishedRun
from cachecast.sim.live import footprint_of
from cachecast_live import Cache

TIMES = 10


def main(out: str) -> bool:
    run, holds = FinishedRun.open(out), True
    footprint = footprint_of(run.settings["memory_split"]["result_bytes"], run.summary("trace", "result"))
    flood = [TIMES * run.row["searches"], TIMES * footprint.busiest_day, footprint.page_bytes]
    print(f"{run.describe()} {run.recommended_capacity():,} entries, {flood[0]:,} searches.")
    print(f"{'MB after':<12} {'1/10':>7} {'3/10':>7} {'all':>7} {'report':>7}")
    for row in servable(run, run.recommended_capacity()):
        with tempfile.TemporaryDirectory() as folder:
            Cache.load(bundle := measured_bundle(run, row, folder))  # The first load compiles.
            command = [sys.executable, *map(str, [Path(__file__).with_name("live_flood.py"), bundle, *flood])]
            grown = json.loads(subprocess.check_output(command))
        reported = footprint.of(row["policy"], row["capacity"])
        print(
            f"{row['policy']:<12}",
            *(f"{size / 1e6:7.1f}" for size in (grown[0], grown[2], grown[-1], reported)),
            flush=True,
        )
        holds &= max(grown) <= 1.03 * grown[2] and abs(reported / grown[-1] - 1) <= 0.2
    return holds


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1]) if len(sys.argv) == 2 else __doc__)
