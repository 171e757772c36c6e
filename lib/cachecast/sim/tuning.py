"""Choose each policy's parameters on validation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np

from cachecast.sim.policy import Policy
from cachecast.sim.shards import Configuration, ShardedTrace
from cachecast.sim.tasks import Counters
from cachecast.sim.trace import Hits, Trace
from cachecast.storage.tables import rows_of

Grid = Sequence[Configuration]

_FINALISTS = 3
_FEWEST_SAMPLED_ENTRIES = 500


@dataclass(frozen=True)
class Trial:
    configuration: Configuration
    hits: int
    chosen: bool


def tune(
    validation: ShardedTrace, policies: Sequence[Policy], capacities: Sequence[int], sample_searches: int
) -> list[Trial]:
    """For each policy and capacity, choose the grid point with most hits over all shards.

    A trace longer than `sample_searches` replays only the points that did best on a sample of that size.
    """
    grids = [
        [Configuration(policy, capacity, params) for params in policy.grid]
        for policy in policies
        for capacity in capacities
    ]
    finalists = _screen(validation, grids, one_in=-(-validation.measured.stop // sample_searches))
    return [
        Trial(point, scores[place], place == scores.index(max(scores)))
        for grid, scores in zip(finalists, _scores(validation, finalists), strict=True)
        for place, point in enumerate(grid)
    ]


def _screen(validation: ShardedTrace, grids: Sequence[Grid], one_in: int) -> list[Grid]:
    """The best points of each grid, in its order, on one shard of a cache that is cut in so many."""
    kept = list(grids)
    sample = replace(validation, shards=max(one_in, validation.shards), first_shard_only=True)
    large = [
        number
        for number, grid in enumerate(grids)
        if len(grid) > _FINALISTS and grid[0].capacity >= _FEWEST_SAMPLED_ENTRIES * sample.shards
    ]
    if one_in == 1 or not large:
        return kept
    for number, scores in zip(large, _scores(sample, [grids[number] for number in large]), strict=True):
        if any(scores):
            best = np.argsort(np.negative(scores), kind="stable")[:_FINALISTS]
            kept[number] = [grids[number][place] for place in sorted(best)]
    return kept


def _scores(trace: ShardedTrace, grids: Sequence[Grid]) -> list[list[int]]:
    hits = iter(total_hits(trace, list(chain.from_iterable(grids))))
    return [list(islice(hits, len(grid))) for grid in grids]


def total_hits(trace: ShardedTrace, configurations: Sequence[Configuration]) -> list[int]:
    """The measured hits of each configuration, over all shards."""
    totals = [0] * len(configurations)
    for shard in rows_of(trace.replay(configurations, _count_hits, "hits bigint")):
        totals[shard["configuration"]] += shard["hits"]
    return totals


def _count_hits(trace: Trace, hits: Hits) -> Counters:
    return {"hits": int(np.count_nonzero(hits[trace.history_end :]))}
