"""Search the settings of an engine's cache, and hand the best one to the adviser's rule."""

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import product, repeat
from math import inf

import numpy as np
from numpy.typing import NDArray

from cachecast.advice.rule import Comparison, Interval, is_clear, memory_price
from cachecast.engines.model import CacheModel, Setting
from cachecast.engines.tally import (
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

_SERVER_BYTES = 100_000_000
"""The price of memory counts doublings of a server that takes this much anyway, so a few megabytes of cache
cost next to nothing."""
_TOLERATED_LOSS = 0.001
_PRICE_OF_A_LINE = 0.002
_SIZE_STEPS, _FINALISTS = 15, 4
_NEIGHBOURS = (0.9, 1.1)
_MAX_SEEDS, _REPLAYED_REQUESTS = 48, 2_000_000


@dataclass(frozen=True)
class ReplayResult:
    """The counts of one setting under each seed, summed over the cores or nodes."""

    setting: Setting
    counts: NDArray[np.int64]
    memory: NDArray[np.int64]
    limit: float | None
    typical_seed: int
    """The seed with the median hits."""
    by_place: Tally
    """The same, with an axis for the places after that for the seeds."""

    @property
    def typical(self) -> Tally:
        return Tally(self.counts[self.typical_seed], self.memory[self.typical_seed])

    def of_places(self, places: Sequence[int]) -> "ReplayResult":
        """Return the part that falls to some places. The typical parts add up to the typical whole."""
        counts, memory = (part[:, places].sum(axis=1) for part in self.by_place)
        limit = self.limit and self.limit * len(places) / self.by_place.counts.shape[1]
        return replace(self, counts=counts, memory=memory, limit=limit)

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

    def keeps_hits(self, today: "ReplayResult", span: int) -> bool:
        """Say whether its worst seed hits as often as today's best. The advice never trades hits away."""
        return bool(self.misses(span).max() <= today.misses(span).min() + _TOLERATED_LOSS)

    def savings(self, today: "ReplayResult", span: int) -> NDArray[np.float64]:
        """Return the load that it saves under each seed, against today's median."""
        return np.median(today.load(span)) - self.load(span)

    def wins(self, today: "ReplayResult") -> bool:
        return self.keeps_hits(today, VALIDATION) and is_clear(self.savings(today, VALIDATION).min())

    def compare(self, today: "ReplayResult", cost: float = 0.0) -> Comparison:
        """Compare the load of the two. Validation goes by the worst seed, and the seeds give the interval."""
        low, median, high = np.quantile(self.savings(today, TEST), [0, 0.5, 1]).tolist()
        return Comparison(median, Interval(low, high), float(self.savings(today, VALIDATION).min()), cost)


@dataclass
class Replayer:
    """Replays settings, and remembers the results so that no setting is replayed twice under one seed."""

    model: CacheModel
    seeds: int
    spread: Callable[..., Iterable[Tally]] = map
    done: dict[str, list[Tally]] = field(default_factory=dict)

    def __call__(self, settings: Sequence[Setting], seeds: int | None = None) -> list[ReplayResult]:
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
        return Tally(*map(np.stack, zip(*tallies, strict=True)))

    def _stacked(self, setting: Setting, tallies: Sequence[Tally]) -> ReplayResult:
        limit = self.model.limit(setting) if setting else 0
        by_place = Tally(*map(np.stack, zip(*tallies, strict=True)))
        counts, memory = (part.sum(axis=1) for part in by_place)
        seed = int(np.argsort(counts[:, TEST, HITS], kind="stable")[(len(counts) - 1) // 2])
        return ReplayResult(setting, counts, memory, limit and limit * len(self.model.places), seed, by_place)


def seeds_for(requests: int) -> int:
    """Return the number of seeds. A longer log gets fewer, as chance matters less and replays cost more."""
    return min(_MAX_SEEDS, max(2, _REPLAYED_REQUESTS // requests))


@dataclass(frozen=True)
class Decision:
    today: ReplayResult
    advised: ReplayResult
    candidates: list[ReplayResult]
    budget: int
    wants_more: bool = False
    """Whether twice the budget would still pay."""
    lead: Comparison | None = None
    """The comparison that won a change. It is None if the setting stays, or if it has to change."""


def decide(replay: Replayer, memory: int | None, is_withheld: bool = False) -> Decision:
    """Choose a setting within the memory budget. If today's is a risk, a candidate has to beat its fix."""
    model, places = replay.model, len(replay.model.places)
    today, safe = (both := replay([model.today, model.safe]))[0], both[-1]
    room = min(model.default_budget if memory is None else UNLIMITED, model.max_bytes) * places
    budget = int(min(max(room, safe.full_bytes), UNLIMITED if memory is None else memory))
    if is_withheld or not model.options() or not safe.counts[:, :, [LOOKUPS, BYPASSED]].any():
        return Decision(today, safe, [], budget)
    decision = _improve(replay, safe, budget)
    return replace(decision, today=today, lead=None if model.risk else decision.lead)


def _improve(replay: Replayer, today: ReplayResult, budget: int) -> Decision:
    model, places = replay.model, len(replay.model.places)
    must_shrink = min(today.peak, today.full_bytes) > budget
    least = 0 if must_shrink else model.min_bytes * places
    if not today.setting and least > budget:  # A new cache then gets all that engine.memory allows.
        least = (model.limit(model.resized(model.options()[0], budget / places)) or 0) * places

    def price(each: ReplayResult) -> float:
        # A new cache is charged only for the lines that its plainest form lacks.
        plain = today.setting or (
            each.setting and model.resized(model.options()[0], each.full_bytes / places)
        )
        lines = sum(each.setting.get(name) != plain.get(name) for name in each.setting | plain)
        size = each.full_bytes if each.full_bytes > least else today.full_bytes
        spent = memory_price(_SERVER_BYTES, _SERVER_BYTES + size) + _PRICE_OF_A_LINE * lines
        # More warming just before validation would win hits there, and be paid for outside it.
        unpaid = max(0, each.typical.counts[HISTORY, WARMED] - today.typical.counts[HISTORY, WARMED])
        return float(spent + unpaid / max(1, today.counts[0, VALIDATION, REQUESTS]))

    def cost(each: ReplayResult) -> float:
        return float(each.load(VALIDATION).max()) + price(each)

    def is_large_enough(each: ReplayResult) -> bool:
        return each.limit in (None, today.limit) or (each.limit or 0) >= least

    def ranked(replayed: Iterable[ReplayResult]) -> list[ReplayResult]:
        fitting = (each for each in replayed if each.full_bytes <= budget and is_large_enough(each))
        return sorted(fitting, key=lambda each: (not (must_shrink or each.wins(today)), cost(each)))

    def resized(each: ReplayResult, factors: Iterable[float]) -> list[Setting]:
        return [model.resized(each.setting, factor * each.full_bytes / places) for factor in factors]

    def holds_up(each: ReplayResult) -> bool:
        neighbours = [] if each.limit == today.limit else resized(each, _NEIGHBOURS)
        return each.wins(today) and all(other.wins(today) for other in replay(neighbours, replay.seeds // 2))

    searched = _search(replay, least / places, budget / places, ranked)
    finalists = ranked(replay([each.setting for each in ranked(searched)[:_FINALISTS]]))
    advised = next((each for each in finalists if must_shrink or holds_up(each)), today)
    lead = None
    if not must_shrink:
        # Entries' sizes are estimates, so a setting earns nothing for the memory that it seems to free.
        lead = advised.compare(today, max(0.0, price(advised) - price(today)))
        if not (advised.keeps_hits(today, TEST) and lead.is_worth_taking):
            advised, lead = today, None

    size = (advised.limit or inf) / places
    others = [model.resized(option, size) for option in model.options() if size < inf]
    candidates = replay([*(each.setting for each in searched), *others], 1)
    is_at_budget = advised.limit is not None and advised.limit > 0.7 * budget
    wants_more = is_at_budget and cost(replay(resized(advised, [2]), 1)[0]) < cost(advised) - _TOLERATED_LOSS
    return Decision(today, advised, candidates, budget, wants_more, lead)


def _search(
    replay: Replayer, least: float, budget: float, ranked: Callable[..., list[ReplayResult]]
) -> list[ReplayResult]:
    """Replay every option at every third size, and then the best two options at every size."""
    model, options = replay.model, replay.model.options()
    unlimited = [model.resized(option, UNLIMITED) for option in options]
    places, settings = zip(*product(model.places, unlimited), strict=True)
    tallies = replay.spread(model.replay, places, settings, repeat(0))
    # A cache that is only just large enough for the busiest place would still evict.
    top = min(budget, 1.5 * max(int(tally.memory[PEAK]) for tally in tallies))
    sizes = [top / 2 ** (rung / 2) for rung in range(_SIZE_STEPS)]

    def at_sizes(option: Setting, sizes: Sequence[float]) -> list[Setting]:
        settings = [model.resized(option, size) for size in sizes]
        if 0 < least <= budget:
            settings.append(_at_least(model, option, least))
        if model.today and (model.limit(option) or least == inf):
            settings.append(option)
        return settings

    if len(options) > 2:
        coarse = [size for size in sizes[::3] if size >= least]
        leaders = [next(iter(ranked(replay(at_sizes(option, coarse), 1))), None) for option in options]
        best = ranked(filter(None, leaders))[:2]
        options = [
            option
            for option, leader in zip(options, leaders, strict=True)
            if any(leader is each for each in best)
        ]
    return replay([setting for option in options for setting in at_sizes(option, sizes)], replay.seeds // 8)


def _at_least(model: CacheModel, option: Setting, size: float) -> Setting:
    """Resize an option to at least this size. `resized` alone rounds down, by up to a half."""
    settings = [model.resized(option, size * factor) for factor in (1, 1.1, 2)]
    return next((each for each in settings if (model.limit(each) or 0) >= size), settings[-1])
