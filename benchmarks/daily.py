"""Time adding one day to a folder that has thirty, against ingesting all thirty-one into a new one.

    python -m benchmarks.daily --work DIR [--searches 9300000] [--kinds parquet delta clicks] [-- FLAGS]

Each is the ingest stage's own time, in a new process. Exits with 1 if a ratio is over a fifth, or if the two
folders' searches differ.
"""

import argparse
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from deltalake import write_deltalake
from pyarrow import csv

from cachecast.synthetic.log import write_log

DAYS, MOST = 31, 0.2
KINDS = ("parquet", "delta", "clicks")


def add_day(kind: str, logs: Path, day: int, rows: pa.Table) -> None:
    """`clicks` is a CSV with a row for each click, which ingest must join into searches."""
    logs.mkdir(parents=True, exist_ok=True)
    if kind == "parquet":
        pq.write_table(rows, logs / f"{day}.parquet")
    elif kind == "delta":
        write_deltalake(logs, rows, mode="append")
    else:
        ranks, plain = rows["clicked_ranks"], rows.select(["timestamp", "user_id", "query"])
        clicks = plain.take(pc.list_parent_indices(ranks)).append_column(
            "clicked_rank", pc.list_flatten(ranks)
        )
        others = plain.filter(pc.equal(pc.list_value_length(ranks), 0))
        both = pa.concat_tables([clicks, others], promote_options="default")
        csv.write_csv(both.sort_by("timestamp"), logs / f"{day}.csv")


def ingest(logs: Path, out: Path, flags: list[str]) -> tuple[float, str]:
    command = ["stage", "ingest", f"--logs={logs}", f"--out={out}", *(flags or ["--set=spark.use=never"])]
    subprocess.run([sys.executable, "-m", "cachecast", *command], check=True, capture_output=True)
    record = json.loads((out / "stages/ingest.json").read_text())
    return record["seconds"], record["facts"]["digest"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--work", type=Path, required=True, help="Keeps the log, for the next time.")
    parser.add_argument("--searches", type=int, default=9_300_000)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    parser.add_argument("flags", nargs="*", help="Of cachecast stage. With none, it runs without Spark.")
    given = parser.parse_args()

    given.work.mkdir(parents=True, exist_ok=True)
    if not (log := given.work / f"{given.searches}-in-{DAYS}-days.parquet").exists():
        write_log(log, given.searches, days=DAYS)
    whole, failed = pq.read_table(log), False
    dates = whole["timestamp"].cast(pa.date32())
    for kind in given.kinds:
        shutil.rmtree(home := given.work / kind, ignore_errors=True)
        for day, date in enumerate(sorted(dates.unique().to_pylist()), 1):
            if day == DAYS:
                ingest(home / "logs", home / "daily", given.flags)
            add_day(kind, home / "logs", day, whole.filter(pc.equal(dates, date)))
        (one, ours), (every, theirs) = (
            ingest(home / "logs", home / out, given.flags) for out in ("daily", "new")
        )
        verdict = "the same searches" if ours == theirs else "DIFFERENT searches"
        print(
            f"{kind:8} one day {one:6.1f} s   all {every:6.1f} s   {one / every:.3f}   {verdict}", flush=True
        )
        failed |= one > MOST * every or ours != theirs
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
