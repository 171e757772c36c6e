"""Time the whole tuning grid of the topic caches on a synthetic log, on one core, beside LRU.

    python benchmarks/topic_caches.py [--searches N] [--topics K] [--capacity-share SHARE]

Times include all that a replay derives from the trace. Exits with 1 below ten million requests a second.
"""

import argparse
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from cachecast.pipeline.registry import RESULT_STAGES
from cachecast.pipeline.settings import RunSettings
from cachecast.sim.policy import Policy
from cachecast.sim.trace import Trace
from cachecast.studies.topics.policies import POLICIES
from cachecast.studies.topics.policies.grouping import NO_TOPIC, TOPIC
from cachecast.study import policies_of
from cachecast.synthetic.log import write_log

BUILT_IN = policies_of(RESULT_STAGES, RunSettings())
LEAST_RATE = 10_000_000


def synthetic_trace(searches: int, topics: int) -> Trace:
    """Every query of history has a topic, drawn at random: the most work for the sections."""
    with tempfile.TemporaryDirectory() as folder:
        write_log(Path(folder, "log.parquet"), searches)
        queries = pq.read_table(Path(folder, "log.parquet"), columns=["query"])["query"]
    keys, distinct = pd.factorize(queries.to_pandas())
    history_end = searches * 7 // 10
    of_key = np.random.default_rng(0).integers(0, topics, len(distinct), np.int16)
    of_key[keys[:history_end].max() + 1 :] = NO_TOPIC
    seq = np.arange(searches, dtype=np.int64)
    columns = {TOPIC: of_key[keys]}
    return Trace(keys.astype(np.int32), len(distinct), history_end, seq, seq.astype(np.float64), columns)


def grid_seconds(policy: Policy, trace: Trace, capacity: int) -> float:
    start = time.process_time()
    for params in policy.grid:
        policy.replay(trace, capacity, **params)
    return time.process_time() - start


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--searches", type=int, default=2_000_000)
    parser.add_argument("--topics", type=int, default=500)
    parser.add_argument(
        "--capacity-share", type=float, default=0.04, help="of the test phase's distinct queries"
    )
    options = parser.parse_args()

    trace = synthetic_trace(options.searches, options.topics)
    capacity = int(options.capacity_share * len(np.unique(trace.keys[trace.history_end :])))
    for policy in (
        BUILT_IN["lru"],
        POLICIES.load(RunSettings())["std_lru_fixed"],
    ):  # Compile, on a copy that keeps nothing it derives.
        policy.replay(replace(trace), capacity, **policy.grid[0])

    lru_rate = 5 * options.searches / grid_seconds(replace(BUILT_IN["lru"], grid=[{}] * 5), trace, capacity)
    print(f"{options.searches:,} searches, {options.topics} topics, {capacity:,} entries")
    print(f"{'policy':20} {'points':>6} {'M requests/s':>13} {'of lru':>7}")
    timings = {
        policy.name: (len(policy.grid), grid_seconds(policy, trace, capacity))
        for policy in POLICIES.load(RunSettings()).values()
    }
    timings["whole grid"] = (sum(n for n, _ in timings.values()), sum(spent for _, spent in timings.values()))
    rates = {name: points * options.searches / seconds for name, (points, seconds) in timings.items()}
    for name, rate in rates.items():
        print(f"{name:20} {timings[name][0]:6} {rate / 1e6:13.1f} {rate / lru_rate:7.2f}")
    return int(min(rates.values()) < LEAST_RATE)


if __name__ == "__main__":
    sys.exit(main())
