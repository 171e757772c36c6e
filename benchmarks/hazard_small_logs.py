"""Compare hazard with tuned SDC on small logs cut from the AOL sample, through the real stages.

    python benchmarks/hazard_small_logs.py --data DATA --work DIR

Exits with 1 if hazard has fewer hits than SDC on any log at any capacity.
"""

import argparse
import sys
from pathlib import Path

import pandas as pd

from cachecast.config.load import load_settings
from cachecast.pipeline.graph import with_needs
from cachecast.pipeline.inputs import Inputs
from cachecast.pipeline.runner import Runner
from cachecast.storage.folder import Folder
from cachecast.storage.query import read_local
from cachecast.storage.session import start_spark

SEARCHES = 20_000
SETTINGS = (
    "query.normalize=bag_of_words",
    "result_cache.policies=[sdc, s3fifo, belady, hazard]",
    "models.trees=1",  # Of the paper's models, which hazard does not use.
)


def small_logs(sample: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Runs of searches, which span days, and one user id in 16, which span the three months."""
    logs = {f"from-{first}": sample.iloc[first : first + SEARCHES] for first in (40_000, 290_000)}
    users = sample["user_id"].astype(int) % 16
    return logs | {f"users-{remainder}": sample[users == remainder] for remainder in (2, 3)}


def replay(searches: pd.DataFrame, work: Path) -> pd.DataFrame:
    """The `result_cache_metrics` of one log."""
    work.mkdir(parents=True, exist_ok=True)
    searches.to_parquet(work / "log.parquet", index=False)
    settings = load_settings(None, SETTINGS)
    inputs = Inputs.find(settings, [str(work / "log.parquet")])
    runner = Runner(start_spark(settings.spark, small=True), Folder.create(str(work / "out")), inputs)
    for stage in with_needs("learned"):
        runner.run(stage)
    run_id = inputs.run_id(runner.records)
    return read_local(str(work / "out/tables/result_cache_metrics"), run_id=run_id).to_pandas()


def compare(metrics: pd.DataFrame) -> pd.DataFrame:
    hits = metrics.pivot(index="capacity", columns="policy", values="hits")
    params = metrics[metrics["policy"] == "hazard"].set_index("capacity")["params"]
    closed = (hits["hazard"] - hits["sdc"]) / (hits["belady"] - hits["sdc"])
    return hits.assign(gap_closed=closed.round(3), fell_back=params.str.contains("fallback"))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--work", type=Path, required=True)
    parser.add_argument("--data", type=Path, required=True, help="The folder of docs/data.md.")
    arguments = parser.parse_args()

    losses = 0
    for name, searches in small_logs(pd.read_parquet(arguments.data / "aol-sample.parquet")).items():
        table = compare(replay(searches, arguments.work / name))
        print(f"{name}, {len(searches):,} searches\n{table}\n", flush=True)
        losses += int((table["hazard"] < table["sdc"]).sum())
    print(f"hazard lost to sdc {losses} times")
    return int(losses > 0)


if __name__ == "__main__":
    sys.exit(main())
