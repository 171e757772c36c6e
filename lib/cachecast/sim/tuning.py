"""Choose each policy's parameters on validation."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from operator import attrgetter
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from cachecast.config.replay import Replay
from cachecast.config.result_cache import ResultCache
from cachecast.config.settings import Settings
from cachecast.sim.backend_time import COST, measured_us, share_saved, warming_us
from cachecast.sim.freshness.rule import Served
from cachecast.sim.policy import Configuration, Policy, configurations
from cachecast.sim.shards import Counters, ShardedTrace
from cachecast.sim.trace import Trace
from cachecast.storage.schema import Row

Candidate = TypeVar("Candidate")

_FINALISTS = 3
_FEWEST_SAMPLED_ENTRIES = 500


@dataclass(frozen=True)
class Trial(Generic[Candidate]):
    candidate: Candidate
    totals: Any
    """The candidate's counters on validation."""
    cost: float
    """The figure that it was ranked by, of which less is better."""
    rank: int
    """Its place among the candidates of its group. The one at 0 is chosen."""


def tune(
    candidates: Sequence[Candidate],
    totals: Sequence[Any],
    group: Callable[[Candidate], Hashable],
    cost: Callable[[Any], float],
) -> list[Trial[Candidate]]:
    """Rank the candidates within each group, and return them in their given order.

    The first wins a tie. Costs are rounded, so that the order in which they were summed cannot break one.
    """
    costs = [round(cost(each), 9) for each in totals]
    places = sorted(range(len(candidates)), key=costs.__getitem__)
    counters: dict[Hashable, Iterator[int]] = defaultdict(count)
    ranks = {place: next(counters[group(candidates[place])]) for place in places}
    return [Trial(each, totals[place], costs[place], ranks[place]) for place, each in enumerate(candidates)]


def chosen(trials: Iterable[Trial[Candidate]]) -> tuple[list[Candidate], list[Any]]:
    """Return each group's winner, and the winners' totals."""
    winners = [trial for trial in trials if trial.rank == 0]
    return [trial.candidate for trial in winners], [trial.totals for trial in winners]


class Score(NamedTuple):
    """What a result cache did in the measured part."""

    hits: int
    backend_us: int
    uncached_us: int

    @classmethod
    def of(cls, row: Row) -> "Score":
        return cls(*(row[name] for name in cls._fields))

    @property
    def time_saved(self) -> float:
        return share_saved(self.backend_us, self.uncached_us)


def tune_result_policies(
    validation: ShardedTrace, policies: Sequence[Policy], capacities: Sequence[int], settings: Settings
) -> list[Trial[Configuration]]:
    """Tune each policy at each capacity, on a trace that has `COST`.

    A trace of k times `replay.tuning_searches` is screened first. The grid is tried on one key in k, at a kth
    of the capacity, and only its three best points are replayed in full. A capacity under 500 × k entries
    gets the whole grid, and so does a cache that has no hit on the sample.
    """
    points = configurations(policies, capacities)
    one_in = -(-validation.measured.stop // settings[Replay].tuning_searches)
    sample = replace(validation, shards=max(one_in, validation.shards), first_shard_only=True)
    least, objective = _FEWEST_SAMPLED_ENTRIES * sample.shards, settings[ResultCache].objective
    large = [point for point in points if len(point.policy.grid) > _FINALISTS and point.capacity >= least]
    if one_in > 1 and large:
        trials = rank_points(sample, large, objective)
        scored = {trial.candidate.cache for trial in trials if trial.totals.hits}
        beaten = {id(t.candidate) for t in trials if t.rank >= _FINALISTS and t.candidate.cache in scored}
        points = [point for point in points if id(point) not in beaten]
    return rank_points(validation, points, objective)


def rank_points(
    trace: ShardedTrace, points: Sequence[Configuration], objective: str
) -> list[Trial[Configuration]]:
    """Replay and rank grid points. A policy with `tuned_as` is ranked by that policy's scores."""
    proxies = [replace(point, policy=point.policy.tuned_as or point.policy) for point in points]
    name = attrgetter("cache", "params_json")
    distinct = {name(each): each for each in (*points, *proxies)}
    scores = dict.fromkeys(distinct, Score(0, 0, 0))  # A sample may have no measured request.
    names = list(distinct)
    for row in trace.replay(list(distinct.values()), score_of, Score._fields, [COST]):
        scores[names[row["configuration"]]] = Score.of(row)
    cost = attrgetter("backend_us") if objective == "backend_time" else lambda score: -score.hits
    trials = tune(points, [scores[name(proxy)] for proxy in proxies], attrgetter("cache"), cost)
    return [replace(trial, totals=scores[name(trial.candidate)]) for trial in trials]


def score_of(trace: Trace, served: Served) -> Counters:
    costs, hits = trace.derive(measured_us), served.hits[trace.history_end :]
    backend_us = int(costs @ ~hits) + warming_us(trace, served)
    return Score(int(np.count_nonzero(hits)), backend_us, int(costs.sum()))._asdict()


def total_hits(trace: ShardedTrace, configurations: Sequence[Configuration]) -> list[int]:
    """Return the measured hits of each configuration, over all shards."""
    return [row["hits"] for row in trace.replay(configurations, _count_hits, ["hits"])]


def _count_hits(trace: Trace, served: Served) -> Counters:
    return {"hits": int(np.count_nonzero(served.hits[trace.history_end :]))}
