"""LRU's exact hits at every capacity, from one pass over each shard.

A request hits when the cache holds the distinct keys requested since the key's previous request, itself
included (Mattson, Gecsei, Slutz and Traiger, 1970). That is the length of the gap less the requests in it
that were repeated since, which a Fenwick tree counts. Under a TTL or warming this does not hold, and LRU
is replayed at a ladder of capacities.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.config.settings import Settings
from cachecast.sim import Configuration, Trace, configurations, kernel, previous_use, step
from cachecast.sim.shards import ShardedTrace
from cachecast.sim.tasks import Counters
from cachecast.sim.tuning import total_hits
from cachecast.storage.frames import frame_of, with_running_total
from cachecast.studies.result.policies import POLICIES

_STEPS = "capacity bigint, gained bigint"
_RUNGS_PER_DOUBLING = 8


def lru_steps(sharded: ShardedTrace) -> DataFrame:
    """The hits `gained` at each `capacity` where LRU gains any."""
    shards = sharded.shards

    def count_gains(shard: int, trace: Trace, _: None) -> Counters:
        gained = np.bincount(stack_distances(trace)[trace.history_end :])
        distances = np.flatnonzero(gained[1:]) + 1
        # The smallest total capacity whose even split gives this shard that many entries.
        return {"capacity": (distances - 1) * shards + shard + 1, "gained": gained[distances]}

    return sharded.map([None], count_gains, _STEPS)


def ladder_steps(sharded: ShardedTrace, capacities: Sequence[int], keys: int) -> tuple[DataFrame, int]:
    """Like `lru_steps`, at these capacities and at a ladder up to `keys`; and an infinite cache's hits."""
    rungs = range(keys.bit_length() * _RUNGS_PER_DOUBLING + 1)
    sizes = sorted({*capacities, *(min(round(2 ** (rung / _RUNGS_PER_DOUBLING)), keys) for rung in rungs)})
    policies = POLICIES.load(Settings())
    ladder = configurations([policies["lru"]], sizes)
    ceiling, *hits = total_hits(sharded, [Configuration(policies["infinite"], keys), *ladder])
    gains = zip(sizes, np.diff([0, *hits]).tolist(), strict=True)
    rows = [{"capacity": size, "gained": gained} for size, gained in gains if gained]
    return frame_of(sharded.searches.sparkSession, rows, _STEPS), ceiling


def lru_curve(steps: DataFrame, requests: int) -> DataFrame:
    """One row for each step. A capacity between two rows has the hits of the smaller."""
    bucket = F.floor(F.col("capacity") / 65_536)
    curve = with_running_total(steps, "hits", F.col("gained"), bucket=bucket, order=["capacity"])
    hit_rate = (F.col("hits") / requests).alias("hit_rate")
    return curve.select("capacity", F.lit(requests).cast("bigint").alias("requests"), "hits", hit_rate)


def stack_distances(trace: Trace) -> NDArray[np.int32]:
    """Return, per request, the smallest LRU capacity at which it hits; 0 for a key's first request."""
    return _stack_distances(previous_use(trace))


@kernel
def _stack_distances(uses: NDArray[np.int32]) -> NDArray[np.int32]:
    distances = np.zeros(len(uses), np.int32)
    superseded = np.zeros(len(uses) + 1, np.int32)
    repeats = 0
    for now, previous in enumerate(uses):
        if previous >= 0:
            superseded_in_gap = repeats - _count_before(superseded, previous)
            distances[now] = now - previous - superseded_in_gap
            _mark(superseded, previous)
            repeats += 1
    return distances


@step
def _mark(tree: NDArray[np.int32], position: int) -> None:
    node = position + 1
    while node < len(tree):
        tree[node] += 1
        node += node & -node


@step
def _count_before(tree: NDArray[np.int32], position: int) -> int:
    count = 0
    node = position
    while node > 0:
        count += tree[node]
        node &= node - 1
    return count
