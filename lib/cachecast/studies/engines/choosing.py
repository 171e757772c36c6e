"""Search a cache's settings, and choose on validation. The test phase can only veto a change."""

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import product, repeat
from math import inf, log2

import numpy as np
from numpy.typing import NDArray

from cachecast.studies.engines.model import CacheModel, Setting
from cachecast.studies.engines.tally import (
    BYPASSED,
    COMPUTED,
    HISTORY,
    HITS,
    LOOKUPS,
    PEAK,
    REQUESTS,
    TEST,
    UNLIMITED,
    VALIDATION,
    WARMED,
    Tally,
)

CLEAR_GAIN = 0.005
"""A change must spare the backend this share of the requests."""
CHEAP_BYTES = 100_000_000
"""Doublings of memory are counted from here, so that a few megabytes cost next to nothing."""
_TOLERATED_LOSS = 0.001
_PRICE_OF_A_DOUBLING, _PRICE_OF_A_LINE = 0.01, 0.002
_RUNGS, _FINALISTS = 15, 4
_NEIGHBOURS = (0.9, 1.1)
_MOST_SEEDS, _REPLAYED_REQUESTS = 48, 2_000_000


@dataclass(frozen=True)
class Replayed:
    """A setting under each seed, summed over the places."""

    setting: Setting
    counts: NDArray[np.int64]
    memory: NDArray[np.int64]
    limit: float | None

    @property
    def typical(self) -> Tally:
        """The replay with the median hits."""
        seed = np.argsort(self.counts[:, TEST, HITS], kind="stable")[(len(self.counts) - 1) // 2]
        return Tally(self.counts[seed], self.memory[seed])

    @property
    def peak(self) -> int:
        return int(self.memory[:, PEAK].max())

    @property
    def full_bytes(self) -> int:
        return self.peak if self.limit is None else int(self.limit)

    def load(self, span: int) -> NDArray[np.float64]:
        return self.counts[:, span, COMPUTED] / np.maximum(1, self.counts[:, span, REQUESTS])

    def misses(self, span: int) -> NDArray[np.float64]:
        counts = self.counts[:, span]
        return (counts[:, LOOKUPS] - counts[:, HITS] + counts[:, BYPASSED]) / np.maximum(
            1, counts[:, REQUESTS]
        )

    def is_no_worse(self, today: "Replayed", span: int) -> bool:
        """At its worst, it hits as often as today's at its best, and adds nothing to today's usual load."""
        hits_as_often = self.misses(span).max() <= today.misses(span).min() + _TOLERATED_LOSS
        return bool(hits_as_often and self.saving(today, span) >= 0)

    def saving(self, today: "Replayed", span: int) -> float:
        return float(np.median(today.load(span)) - self.load(span).max())

    def wins(self, today: "Replayed") -> bool:
        return self.is_no_worse(today, VALIDATION) and self.saving(today, VALIDATION) >= CLEAR_GAIN


@dataclass
class Replayer:
    """Replays each setting under each seed once."""

    model: CacheModel
    seeds: int
    spread: Callable[..., Iterable[Tally]] = map
    done: dict[str, list[Tally]] = field(default_factory=dict)

    def __call__(self, settings: Sequence[Setting], seeds: int | None = None) -> list[Replayed]:
        seeds = max(1, self.seeds if seeds is None else seeds)
        named = {json.dumps(setting, sort_keys=True): setting for setting in settings}
        jobs = [(name, seed) for name in named for seed in range(len(self.done.setdefault(name, [])), seeds)]
        tallies = self.spread(self._replay, [named[name] for name, _ in jobs], [seed for _, seed in jobs])
        for (name, _), tally in zip(jobs, tallies, strict=True):
            self.done[name].append(tally)
        return [self._stacked(setting, self.done[name]) for name, setting in named.items()]

    def _replay(self, setting: Setting, seed: int) -> Tally:
        places = self.model.places
        tallies = [
            self.model.replay(place, setting, seed * len(places) + n) for n, place in enumerate(places)
        ]
        return Tally(*(np.sum(part, axis=0) for part in zip(*tallies, strict=True)))

    def _stacked(self, setting: Setting, tallies: Sequence[Tally]) -> Replayed:
        limit = self.model.limit(setting) if setting else 0
        counts, memory = map(np.stack, zip(*tallies, strict=True))
        return Replayed(setting, counts, memory, limit and limit * len(self.model.places))


def seeds_for(requests: int) -> int:
    """Chance matters less, and costs more, as the log grows."""
    return min(_MOST_SEEDS, max(2, _REPLAYED_REQUESTS // requests))


@dataclass(frozen=True)
class Decision:
    today: Replayed
    advised: Replayed
    candidates: list[Replayed]
    budget: int
    wants_more: bool
    """Whether twice the budget would still pay."""


def decide(replay: Replayer, memory: int | None) -> Decision:
    model, (today,) = replay.model, replay([replay.model.today])
    places = len(model.places)
    budget = max(model.usual_bytes * places, today.full_bytes) if memory is None else memory
    if not today.counts[:, :, [LOOKUPS, BYPASSED]].any():
        return Decision(today, today, [], budget, wants_more=False)
    must_shrink = today.peak > budget

    def cost(each: Replayed) -> float:
        lines = sum(
            each.setting.get(name) != today.setting.get(name) for name in each.setting | today.setting
        )
        spent = _PRICE_OF_A_DOUBLING * log2(1 + each.full_bytes / CHEAP_BYTES) + _PRICE_OF_A_LINE * lines
        # More warming just before validation would win hits there, and be paid for outside it.
        unpaid = max(0, each.typical.counts[HISTORY, WARMED] - today.typical.counts[HISTORY, WARMED])
        return float(
            each.load(VALIDATION).max() + spent + unpaid / max(1, today.counts[0, VALIDATION, REQUESTS])
        )

    def ranked(replayed: Iterable[Replayed]) -> list[Replayed]:
        fitting = (each for each in replayed if each.full_bytes <= budget)
        return sorted(fitting, key=lambda each: (not (must_shrink or each.wins(today)), cost(each)))

    def resized(each: Replayed, factors: Iterable[float]) -> list[Setting]:
        return [model.sized(each.setting, factor * each.full_bytes / places) for factor in factors]

    def holds_up(each: Replayed) -> bool:
        neighbours = [] if each.limit == today.limit else resized(each, _NEIGHBOURS)
        return each.wins(today) and all(other.wins(today) for other in replay(neighbours, replay.seeds // 2))

    searched = _search(replay, budget / places, ranked)
    finalists = ranked(replay([each.setting for each in ranked(searched)[:_FINALISTS]]))
    advised = next((each for each in finalists if must_shrink or holds_up(each)), today)
    if not (must_shrink or (advised.is_no_worse(today, TEST) and cost(advised) < cost(today))):
        advised = today

    size = (advised.limit or inf) / places
    others = [model.sized(option, size) for option in model.options() if size < inf]
    candidates = replay([*(each.setting for each in searched), *others], 1)
    is_at_budget = advised.limit is not None and advised.limit > 0.7 * budget
    wants_more = is_at_budget and cost(replay(resized(advised, [2]), 1)[0]) < cost(advised) - _TOLERATED_LOSS
    return Decision(today, advised, candidates, budget, wants_more)


def _search(replay: Replayer, budget: float, ranked: Callable[..., list[Replayed]]) -> list[Replayed]:
    """Every option at every third size, and then the best two options at every size."""
    model, options = replay.model, replay.model.options()
    unlimited = [model.sized(option, UNLIMITED) for option in options]
    places, settings = zip(*product(model.places, unlimited), strict=True)
    tallies = replay.spread(model.replay, places, settings, repeat(0))
    # A cache that is only just large enough for the busiest place would still evict.
    top = min(budget, 1.5 * max(int(tally.memory[PEAK]) for tally in tallies))
    sizes = [top / 2 ** (rung / 2) for rung in range(_RUNGS)]
    if len(options) > 2:
        leaders = {
            number: next(iter(ranked(replay([model.sized(option, size) for size in sizes[::3]], 1))), None)
            for number, option in enumerate(options)
        }
        best = ranked(filter(None, leaders.values()))[:2]
        options = [options[n] for n, leader in leaders.items() if any(leader is each for each in best)]
    tried = [model.sized(option, size) for option in options for size in sizes]
    tried += [option for option in options if option and model.today and model.limit(option) is not None]
    return replay(tried, replay.seeds // 8)
