"""LRU's exact hits at every capacity, from one pass over each shard.

A request hits when the cache holds the distinct keys requested since the key's previous request, itself
included (Mattson, Gecsei, Slutz and Traiger, 1970). That is the length of the gap less the requests in it
that were repeated since, which a Fenwick tree counts. Under a TTL or warming this does not hold, and LRU
is replayed at a ladder of capacities.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cachecast.config.settings import Settings
from cachecast.execution.runtime import Frame
from cachecast.sim import Configuration, Trace, configurations, kernel, previous_use, step
from cachecast.sim.shards import ShardedTrace
from cachecast.sim.tuning import total_hits
from cachecast.storage.schema import Row
from cachecast.studies.result.policies import POLICIES

_RUNGS_PER_DOUBLING = 8
_BUCKET_CAPACITIES = 1 << 20


def lru_curve(sharded: ShardedTrace, is_modelled: bool) -> Frame:
    """Return a row for each capacity at which LRU gains a hit. Any other has the hits of the row below."""
    shards, requests = sharded.shards, len(sharded.measured)

    def count_gains(shard: int, trace: Trace, _: None) -> pa.Table:
        gained = np.bincount(stack_distances(trace)[trace.history_end :])
        distances = np.flatnonzero(gained[1:]) + 1
        # The smallest total capacity whose even split gives this shard that many entries.
        return pa.table({"capacity": (distances - 1) * shards + shard + 1, "gained": gained[distances]})

    steps = sharded.runtime.cache(sharded.map([None], count_gains, "capacity bigint, gained bigint"))
    # The running total is taken within buckets of capacities, so that no task has all the rows.
    return sharded.runtime.sql(
        f"""WITH steps AS (SELECT *, capacity div {_BUCKET_CAPACITIES} AS bucket FROM {{steps}}),
            buckets AS (
                SELECT bucket, sum(sum(gained)) OVER (ORDER BY bucket) - sum(gained) AS before
                FROM steps GROUP BY bucket
            ),
            curve AS (
                SELECT capacity, before + sum(gained) OVER (PARTITION BY bucket ORDER BY capacity) AS hits
                FROM steps JOIN buckets USING (bucket)
            )
            SELECT capacity, CAST({requests} AS bigint) AS requests, hits, hits / {requests} AS hit_rate,
                {is_modelled} AS is_modelled
            FROM curve""",
        steps=steps,
    )


def ladder_curve(sharded: ShardedTrace, capacities: Sequence[int], keys: int) -> tuple[list[Row], int]:
    """Replay LRU at these capacities and at eight in each doubling up to `keys`.

    Return rows like those of `lru_curve`, and the hits of an infinite cache. Each row is exact, but under
    warming a larger cache can have slightly fewer hits.
    """
    rungs = range(keys.bit_length() * _RUNGS_PER_DOUBLING + 1)
    sizes = sorted({*capacities, *(min(round(2 ** (rung / _RUNGS_PER_DOUBLING)), keys) for rung in rungs)})
    policies = POLICIES.load(Settings())
    ladder = configurations([policies["lru"]], sizes)
    ceiling, *hits = total_hits(sharded, [Configuration(policies["infinite"], keys), *ladder])
    steps = np.flatnonzero(np.diff([0, *hits]))
    requests = len(sharded.measured)
    return [
        {"capacity": sizes[step], "requests": requests, "hits": hits[step], "hit_rate": hits[step] / requests}
        for step in steps
    ], ceiling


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
            superseded_in_gap = repeats - _fenwick_sum(superseded, previous)
            distances[now] = now - previous - superseded_in_gap
            _fenwick_add(superseded, previous)
            repeats += 1
    return distances


@step
def _fenwick_add(tree: NDArray[np.int32], position: int) -> None:
    node = position + 1
    while node < len(tree):
        tree[node] += 1
        node += node & -node


@step
def _fenwick_sum(tree: NDArray[np.int32], position: int) -> int:
    count = 0
    node = position
    while node > 0:
        count += tree[node]
        node &= node - 1
    return count
