"""Hold hazard and hazard_cost to their targets on logs that no default was chosen on.

    python -m benchmarks.hazard_logs --data DATA --work DIR

Exits with 1 if, on any log, hazard closes under 20% of the gap from the best policy with no model to Belady,
or hazard_cost takes over 90% of the backend time of the best policy that ignores cost, or no less than gdsf.
"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

import pandas as pd

from benchmarks.shop_log import shop_log
from benchmarks.stages import rows_after
from cachecast.advice.candidates import fell_back
from cachecast.advice.model_free_baseline import best_without_model, gap_closed
from cachecast.pipeline.registry import RESULT_STAGES
from cachecast.pipeline.settings import RunSettings
from cachecast.storage.schema import Row
from cachecast.studies.result.report.backend_time import time_against_cost_blind
from cachecast.studies.result.tables import RESULT_CACHE_METRICS
from cachecast.study import policies_of
from cachecast.synthetic.log import write_log

LEAST_GAP_CLOSED, MOST_TIME = 0.2, 0.9
SETTINGS = (
    "query.normalize=bag_of_words",
    "result_cache.policies=[lru, lfu, slru, sieve, s3fifo, arc, wtinylfu, gdsf, mfu, sdc, sdc_daily, belady, "
    "hazard, hazard_cost]",
    "models.trees=1",  # Of the paper's models, which hazard does not use.
)


def logs(data: Path, work: Path) -> Iterator[Path]:
    """The AOL sample's are short: a run of searches, which spans days, and one user id in 16."""
    sample = pd.read_parquet(data / "aol-sample.parquet")
    frames = {
        "aol-days": sample.iloc[40_000:60_000],
        "aol-users": sample[sample["user_id"].astype(int) % 16 == 2],
        "shop": shop_log(21, 150_000),
        "steady-shop": shop_log(22, 100_000, is_steady=True),
    }
    for name, frame in frames.items():
        frame.to_parquet(work / f"{name}.parquet", index=False)
        yield work / f"{name}.parquet"
    write_log(work / "generated.parquet", 250_000, seed=23, days=14)
    yield work / "generated.parquet"


def meets_targets(metrics: list[Row]) -> bool:
    best, closed = best_without_model(metrics), gap_closed(metrics, "hazard")
    policies = policies_of(RESULT_STAGES, RunSettings())
    times = {name: time_against_cost_blind(metrics, policies, name) for name in ("hazard_cost", "gdsf")}
    stood_in = {row["capacity"] for row in metrics if fell_back(row)}
    print("entries       ", *(f"{size:,} ({row['policy']})" for size, row in best.items()))
    print(
        "gap closed    ",
        *(f"{share:.1%}{'*' if size in stood_in else ''}" for size, share in closed.items()),
        end="",
    )
    print(f"; mean {fmean(closed.values()):.1%}")
    for name, ratios in times.items():
        print(f"{name:14}", *(f"{ratio - 1:+.1%}" for ratio in ratios), end="")
        print(f"; mean {fmean(ratios) - 1:+.1%} of backend time", flush=True)
    own, gdsf = map(fmean, times.values())
    return fmean(closed.values()) >= LEAST_GAP_CLOSED and own <= MOST_TIME and own < gdsf


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--work", type=Path, required=True)
    parser.add_argument("--data", type=Path, required=True, help="The folder of docs/figures.md.")
    arguments = parser.parse_args()

    arguments.work.mkdir(parents=True, exist_ok=True)
    missed = []
    for log in logs(arguments.data, arguments.work):
        metrics = rows_after("learned", RESULT_CACHE_METRICS, log, SETTINGS)
        print(f"\n{log.stem}")
        if not meets_targets(metrics):
            missed.append(log.stem)
    print(f"\n* A policy with no model stood in. A target is missed on: {', '.join(missed) or 'none'}.")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
