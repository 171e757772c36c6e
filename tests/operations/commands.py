"""Run cachecast as an operator does, in processes of its own."""

import subprocess
import sys
from pathlib import Path

from deltalake import DeltaTable

from tests.running import read_table

CHECKOUT = Path(__file__).parents[2]
COMMAND = [sys.executable, "-m", "cachecast"]
_SETTINGS = ("result_cache.capacities=[100, 400]", "models.workers=2", "models.hazard_trees=40")


def arguments(log, out, *overrides):
    settings = [part for setting in (*_SETTINGS, *overrides) for part in ("--set", setting)]
    return ["run", "--logs", str(log), "--out", str(out), *settings]


def cachecast(*given, command=COMMAND, **options):
    done = subprocess.run(
        [*command, *map(str, given)], capture_output=True, text=True, check=False, **options
    )
    assert done.returncode == 0, done.stderr[-3000:]
    return done


def latest_run(out):
    return read_table(out, "runs", "finished_at")[-1]["run_id"]


def metrics(out, run_id):
    """A run's rows of every metric table, in a fixed order and rounded past the noise of a sum's order."""
    found = {}
    for table in Path(out, "tables").iterdir():
        if table.name != "runs" and "run_id" in DeltaTable(table).metadata().partition_columns:
            rows = [row for row in read_table(out, table.name) if row.pop("run_id") == run_id]
            if rows:
                found[table.name] = sorted(map(_rounded, rows), key=str)
    return found


def _rounded(row):
    return {name: float(f"{value:.9g}") if isinstance(value, float) else value for name, value in row.items()}
