"""LRU's exact hits at every capacity, from one pass over each shard.

Under a TTL or warming, whether a request hits depends on the capacity in more ways than its stack
distance tells. LRU is then replayed at a ladder of capacities.
"""

from collections.abc import Sequence

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.config.settings import Settings
from cachecast.sim import Configuration, Trace, configurations
from cachecast.sim.shards import ShardedTrace
from cachecast.sim.tasks import Counters
from cachecast.sim.tuning import total_hits
from cachecast.storage.frames import frame_of, with_running_total
from cachecast.studies.result.policies import POLICIES
from cachecast.studies.result.stack_distances import stack_distances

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
