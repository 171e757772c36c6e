"""Choose each policy's parameters on validation."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from operator import attrgetter, neg
from typing import Any, Generic, TypeVar

import numpy as np

from cachecast.sim.policy import Configuration, Policy, configurations
from cachecast.sim.shards import ShardedTrace
from cachecast.sim.tasks import Counters
from cachecast.sim.trace import Hits, Trace
from cachecast.storage.frames import rows_of

Candidate = TypeVar("Candidate")

_FINALISTS = 3
_FEWEST_SAMPLED_ENTRIES = 500


@dataclass(frozen=True)
class Trial(Generic[Candidate]):
    candidate: Candidate
    totals: Any
    """What it scored on validation."""
    rank: int
    """Among the candidates of its group. The one at 0 is chosen."""


def tune(
    candidates: Sequence[Candidate],
    totals: Sequence[Any],
    group: Callable[[Candidate], Hashable],
    cost: Callable[[Any], float],
) -> list[Trial[Candidate]]:
    """Rank each group's candidates, keeping their order. The first wins a tie, however sums were rounded."""
    places = sorted(range(len(candidates)), key=lambda place: round(cost(totals[place]), 9))
    counters: dict[Hashable, Iterator[int]] = defaultdict(count)
    ranks = {place: next(counters[group(candidates[place])]) for place in places}
    return [Trial(candidate, totals[place], ranks[place]) for place, candidate in enumerate(candidates)]


def chosen(trials: Iterable[Trial[Candidate]]) -> tuple[list[Candidate], list[Any]]:
    """Each group's winner, and its totals."""
    winners = [trial for trial in trials if trial.rank == 0]
    return [trial.candidate for trial in winners], [trial.totals for trial in winners]


def tune_for_hits(
    validation: ShardedTrace, policies: Sequence[Policy], capacities: Sequence[int], sample_searches: int
) -> list[Trial[Configuration]]:
    """Tune result policies at each capacity. A trace longer than `sample_searches` replays only the points
    that did best on one shard of a cache that is cut to that size."""
    points, one_in = configurations(policies, capacities), -(-validation.measured.stop // sample_searches)
    sample = replace(validation, shards=max(one_in, validation.shards), first_shard_only=True)
    least = _FEWEST_SAMPLED_ENTRIES * sample.shards
    large = [point for point in points if len(point.policy.grid) > _FINALISTS and point.capacity >= least]
    if one_in > 1 and large:
        trials = _by_hits(sample, large)
        scored = {trial.candidate.cache for trial in trials if trial.totals}
        beaten = {id(t.candidate) for t in trials if t.rank >= _FINALISTS and t.candidate.cache in scored}
        points = [point for point in points if id(point) not in beaten]
    return _by_hits(validation, points)


def _by_hits(trace: ShardedTrace, points: Sequence[Configuration]) -> list[Trial[Configuration]]:
    return tune(points, total_hits(trace, points), attrgetter("cache"), neg)


def total_hits(trace: ShardedTrace, configurations: Sequence[Configuration]) -> list[int]:
    """The measured hits of each configuration, over all shards."""
    totals = [0] * len(configurations)
    for shard in rows_of(trace.replay(configurations, _count_hits, "hits bigint")):
        totals[shard["configuration"]] += shard["hits"]
    return totals


def _count_hits(trace: Trace, hits: Hits) -> Counters:
    return {"hits": int(np.count_nonzero(hits[trace.history_end :]))}
