"""Cut a small log into as many pieces as a huge one has, and study it on Spark under caps on memory.

    python -m benchmarks.pieces --work DIR [--searches N] [--like N] [--groups-like N] [-- FLAGS OF run]

One search in twenty is for the same query. Exits with 1 if a cap is passed, or if the metrics differ from
those of a run that has as many shards, and the usual limits otherwise.
"""

import argparse
import json
import math
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from benchmarks import lowered
from benchmarks.timing import ROOT, measure, synthetic_log
from cachecast.pipeline.settings import RunSettings
from cachecast.storage.query import read_local

MIB = 1 << 20
MOST_PYTHON_MIB = 1024
SETTINGS = (
    "spark.use=always",
    "spark.driver_memory=2g",
    "spark.conf={spark.driver.maxResultSize: 64m}",
    "logs.user_salt=or each folder would draw its own",
)
_HOT_EVERY = 20


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--work", type=Path, required=True, help="Finished stages are not run again.")
    parser.add_argument("--searches", type=int, default=200_000)
    parser.add_argument("--like", type=float, default=1e10, help="The searches of the huge log.")
    parser.add_argument("--groups-like", type=float, help="The same, for joins and counts alone.")
    parser.add_argument("flags", nargs="*")
    given = parser.parse_args()

    by, groups_by = (like / given.searches for like in (given.like, given.groups_like or given.like))
    shard = f"replay.max_task_searches={math.ceil(RunSettings().replay.max_task_searches / by)}"
    command = ["run", "--logs", with_a_hot_key(synthetic_log(given.work, given.searches))]
    command += [*(f"--set={each}" for each in (*SETTINGS, shard)), *given.flags]
    limits = {lowered.BLOCKS: by, lowered.GROUPS: groups_by}
    environment = limits | {lowered.NOTES: (notes := given.work / "notes.jsonl"), "PYTHONPATH": ROOT}
    costs = measure(command, given.work / "lowered", environment, fresh=False, module=lowered.__name__)
    measure(command, given.work / "usual", fresh=False)

    peaks: dict[str, dict[str, int]] = defaultdict(lambda: defaultdict(int))
    for stage, name, value in map(json.loads, notes.read_text().splitlines()):
        peaks[stage][name] = max(peaks[stage][name], value)
    print(f"{'':20}{'seconds':>8}{'tasks':>8}{'group, KiB':>12}{'collected':>12}{'worker':>8}{'driver':>8}")
    for stage, peak in peaks.items():
        print(
            f"{stage:20}{costs[stage].seconds if stage in costs else math.nan:8.0f}{peak['tasks']:8,}"
            f"{peak['group'] / 1024:12,.0f}{peak['collected'] / 1024:12,.0f}"
            f"{peak['worker'] // MIB:8}{peak['driver'] // MIB:8}"
        )
    largest = max(peak[process] for peak in peaks.values() for process in ("worker", "driver"))
    different = differing(given.work / "usual/tables", given.work / "lowered/tables")
    print(f"Tables that differ: {', '.join(different) or 'none'}")
    return int(largest > MOST_PYTHON_MIB * MIB or bool(different))


def with_a_hot_key(log: Path) -> Path:
    if not (changed := log.with_stem("hot")).exists():
        rows = pq.read_table(log)
        queries = pc.if_else(np.arange(len(rows)) % _HOT_EVERY == 0, "health check", rows["query"])
        pq.write_table(rows.set_column(rows.column_names.index("query"), "query", queries), changed, 1000)
    return changed


def differing(usual: Path, other: Path) -> list[str]:
    names = [table.name for table in sorted(usual.iterdir()) if any(table.glob("run_id=*"))]
    if not names:
        sys.exit(f"{usual} has no metrics.")
    return [name for name in names if name != "runs" and rows_of(usual / name) != rows_of(other / name)]


def rows_of(table: Path) -> list[str]:
    """To nine digits, as sums of fractions depend on their order."""
    rows: pa.Table = read_local(str(table))
    return sorted(
        repr([f"{value:.9g}" if isinstance(value, float) else value for value in row.values()])
        for row in rows.to_pylist()
    )


if __name__ == "__main__":
    sys.exit(main())
