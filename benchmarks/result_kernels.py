"""Time the result-cache kernels against libCacheSim on one trace, one core each, in one run.

    python benchmarks/result_kernels.py [--requests N] [--capacity-share SHARE]

Exits with 1 if any hit count differs or a speed target is missed.
"""

import argparse
import dataclasses
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar

import libcachesim
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cachecast.pipeline.settings import RunSettings
from cachecast.sim.backend_time import COST
from cachecast.sim.occurrences import NEVER, next_use
from cachecast.sim.policy import Policy
from cachecast.sim.trace import Trace
from cachecast.studies.result.lru_curve import stack_distances
from cachecast.studies.result.policies import POLICIES
from cachecast.studies.result.policies.slru import LIBCACHESIM

LEAST_SPEEDUP = 3
LEAST_MEAN_SPEEDUP = 6
THEIRS = {
    "lru": libcachesim.LRU,
    "fifo": libcachesim.FIFO,
    "lfu": libcachesim.LFU,
    "slru": libcachesim.SLRU,
    "sieve": libcachesim.Sieve,
    "s3fifo": libcachesim.S3FIFO,
    "arc": libcachesim.ARC,
    "belady": libcachesim.Belady,
}
ORACLE_GENERAL = np.dtype([("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next", "<i8")])
Result = TypeVar("Result")


def fastest(*runs: Callable[[], Result]) -> tuple[float, Result]:
    """Return the processor seconds and the result of the fastest run."""
    timings = []
    for run in runs:
        start = time.process_time()
        result = run()
        timings.append((time.process_time() - start, result))
    return min(timings, key=lambda timing: timing[0])


def key_hashes(requests: int) -> NDArray[np.int64]:
    """Draw independently from Zipf's law with exponent 1, over ten times as many keys as requests."""
    ranks = ((10.0 * requests) ** np.random.default_rng(0).random(requests)).astype(np.int64)
    return pd.util.hash_array(ranks).view(np.int64)


def dense_trace(hashes: NDArray[np.int64]) -> tuple[float, Trace]:
    seconds, (ids, distinct) = fastest(*[partial(pd.factorize, hashes)] * 2)
    seq = np.arange(len(ids), dtype=np.int64)
    costs = {COST: 1.0 + hashes % 100}
    return seconds, Trace(ids.astype(np.int32), len(distinct), len(ids) * 7 // 10, seq, seq / 10, costs)


def write_binary_trace(trace: Trace, hashes: NDArray[np.int64], path: Path) -> None:
    following = next_use(trace)
    rows = np.zeros(len(hashes), ORACLE_GENERAL)
    rows["id"], rows["size"] = hashes.view(np.uint64), 1
    rows["next"] = np.where(following == NEVER, -1, following.astype(np.int64) + 1)
    rows.tofile(path)


def time_ours(policy: Policy, trace: Trace, capacity: int) -> tuple[float, int]:
    """Each run gets a fresh trace, so rankings and the next-use pass are paid for every time."""
    params = LIBCACHESIM if policy.name == "slru" else {}
    policy.replay(dense_trace(key_hashes(100))[1], 8, **params)  # Compile.

    def run() -> int:
        return int(np.count_nonzero(policy.replay(dataclasses.replace(trace), capacity, **params)))

    return fastest(run, run)


def time_theirs(name: str, path: Path, capacity: int) -> tuple[float, int]:
    """Take the faster of its default hash table and one fitted to the cache; set-up is not timed."""
    caches = [THEIRS[name](capacity), THEIRS[name](capacity, hashpower=capacity.bit_length() + 2)]
    reader = libcachesim.TraceReader(str(path), libcachesim.TraceType.ORACLE_GENERAL_TRACE)
    seconds, (miss_ratio, _) = fastest(*(partial(cache.process_trace, reader) for cache in caches))
    return seconds, round((1 - miss_ratio) * path.stat().st_size / ORACLE_GENERAL.itemsize)


def compare(trace: Trace, path: Path, capacity: int) -> bool:
    print("| Policy | cachecast, s | libCacheSim, s | Speed-up | Hits |\n|---|---|---|---|---|")
    speedups, all_agree = [], True
    for policy in POLICIES.load(RunSettings()).values():
        ours, hits = time_ours(policy, trace, capacity)
        if policy.name not in THEIRS:
            print(f"| `{policy.name}` | {ours:.3f} | | | |", flush=True)
            continue
        theirs, their_hits = time_theirs(policy.name, path, capacity)
        speedups.append(theirs / ours)
        all_agree &= hits == their_hits
        verdict = "both" if hits == their_hits else f"but libCacheSim has {their_hits:,}"
        print(f"| `{policy.name}` | {ours:.3f} | {theirs:.2f} | {theirs / ours:.1f}× | {hits:,} {verdict} |")
    mean = statistics.geometric_mean(speedups)
    print(f"\nLeast speed-up {min(speedups):.1f}× (target {LEAST_SPEEDUP}×)")
    print(f"Geometric mean {mean:.1f}× (target {LEAST_MEAN_SPEEDUP}×)")
    return all_agree and min(speedups) >= LEAST_SPEEDUP and mean >= LEAST_MEAN_SPEEDUP


def main() -> int:
    parser = argparse.ArgumentParser(description="Time the result-cache kernels against libCacheSim.")
    parser.add_argument("--requests", type=int, default=10_000_000)
    parser.add_argument("--capacity-share", type=float, default=0.04, help="of the distinct keys")
    arguments = parser.parse_args()

    hashes = key_hashes(arguments.requests)
    dense_seconds, trace = dense_trace(hashes)
    # libCacheSim's SLRU needs a multiple of 4, and its S3-FIFO 20 entries.
    capacity = max(20, int(trace.key_count * arguments.capacity_share) // 4 * 4)
    print(f"{len(hashes):,} requests, {trace.key_count:,} keys, {capacity:,} entries\n")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trace.oracleGeneral")
        write_binary_trace(trace, hashes, path)
        passed = compare(trace, path, capacity)
    print(f"Making dense ids, once per trace and not in the table: {dense_seconds:.2f} s")
    print(f"The LRU curve at every size: {fastest(*[partial(stack_distances, trace)] * 2)[0]:.2f} s")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
