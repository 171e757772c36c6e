"""The recommendation: caches chosen on validation, each set against today's on the test phase."""

from dataclasses import dataclass
from math import log2
from typing import Literal

import numpy as np

from cachecast.report.advice.bootstrap import Counts, Interval, interval
from cachecast.report.advice.candidates import best_by_size, can_run, large_enough, needs_model
from cachecast.report.advice.evidence import Evidence
from cachecast.sim import Cache
from cachecast.storage.schema import Row

ChoiceName = Literal["overall", "no_model", "same_size"]
Verdict = Literal["better", "tie", "worse", "untested"]
TimeSource = Literal["logged_latency", "modelled", "modelled_mean"]


@dataclass(frozen=True)
class Today:
    """Today's cache, and the price of memory."""

    policy: str
    capacity: int | None
    min_gain: float


@dataclass(frozen=True)
class Measured:
    cache: Cache
    hit_rate: float
    hourly_hits: Counts | None
    warming: float = 0
    """Queries that warm it after a flush, for each search."""

    @property
    def load(self) -> float:
        """Backend queries for each search."""
        return 1 - self.hit_rate + self.warming


@dataclass(frozen=True)
class Gain:
    hit_rate: float
    interval: Interval | None
    verdict: Verdict


@dataclass(frozen=True)
class Choice:
    name: ChoiceName
    row: Row
    interval: Interval | None
    baseline: Cache
    load: float
    baseline_hit_rate: float | None
    """None, as is all that rests on it, if today's cache was not replayed."""
    baseline_load: float | None
    gain: Gain | None
    saved_ms: float | None
    time_source: TimeSource | None
    worth_changing: bool | None
    rivals: dict[Cache, Gain]
    """Its gain over each other cache of its size that it was chosen from."""

    @property
    def cache(self) -> Cache:
        return Cache.of(self.row)

    @property
    def load_saved(self) -> float | None:
        """The share of today's backend queries that it spares."""
        return 1 - self.load / self.baseline_load if self.baseline_load else None


@dataclass(frozen=True)
class Advice:
    choices: list[Choice]
    """The best overall comes first."""
    best_by_size: list[Row]
    size_is_enough: bool
    """Whether larger replayed sizes show that more memory stops paying."""


def advise(evidence: Evidence, today: Today) -> Advice | None:
    """None if the run replayed nothing that an engine could run."""
    candidates = list(filter(can_run, evidence.metrics))
    best = best_by_size(candidates, today.policy)
    if not best:
        return None
    enough = large_enough(best, today.min_gain)
    size = (enough or best[-1])["capacity"]
    sized = [row for row in candidates if row["capacity"] == size]
    at_todays_size = [row for row in candidates if size != row["capacity"] == today.capacity]
    fields: dict[ChoiceName, list[Row]] = {
        "overall": sized,
        "no_model": [row for row in sized if not needs_model(row)],
        "same_size": at_todays_size,
    }
    choices = [_choose(name, field, evidence, today) for name, field in fields.items() if field]
    return Advice(choices, best, enough is not None)


def _choose(name: ChoiceName, field: list[Row], evidence: Evidence, today: Today) -> Choice:
    (row,) = best_by_size(field, today.policy)
    own, requests = _replayed(row, evidence), evidence.hourly.requests
    size = row["capacity"] if today.capacity is None else today.capacity
    baseline = Cache(today.policy, "none", size)
    measured = _measure(baseline, evidence)
    gain = _gain(own, measured, requests) if measured else None
    saved_ms, time_source = _time_saved(own.cache, baseline, gain, evidence) if gain else (None, None)
    spread = interval(evidence.hourly.hits[own.cache], requests)
    others = [_replayed(other, evidence) for other in field if other is not row]
    return Choice(
        name=name,
        row=row,
        interval=Interval(max(0.0, spread.low), min(1.0, spread.high)) if spread else None,
        baseline=baseline,
        load=own.load,
        baseline_hit_rate=measured.hit_rate if measured else None,
        baseline_load=measured.load if measured else None,
        gain=gain,
        saved_ms=saved_ms,
        time_source=time_source,
        worth_changing=_worth_changing(own.cache, baseline, gain, today.min_gain) if gain else None,
        rivals={other.cache: _gain(own, other, requests) for other in others},
    )


def _replayed(row: Row, evidence: Evidence) -> Measured:
    warming = row.get("warming_queries", 0) / row["requests"]
    return Measured(Cache.of(row), row["hit_rate"], evidence.hourly.hits[Cache.of(row)], warming)


def _measure(cache: Cache, evidence: Evidence) -> Measured | None:
    """Exactly or not at all: a size between two replayed ones is never interpolated."""
    if cache.capacity == 0:
        return Measured(cache, 0.0, np.zeros_like(evidence.hourly.requests))
    for row in evidence.metrics:
        if Cache.of(row) == cache:
            return _replayed(row, evidence)
    if cache.policy == "lru" and evidence.lru_curve.is_complete:
        return Measured(cache, evidence.lru_curve.hit_rate(cache.capacity), None)
    return None


def _gain(own: Measured, other: Measured, requests: Counts) -> Gain:
    difference, spread = own.hit_rate - other.hit_rate, None
    if own.hourly_hits is not None and other.hourly_hits is not None:
        spread = interval(own.hourly_hits - other.hourly_hits, requests)
    if difference == 0 or (spread and spread.low <= 0 <= spread.high):
        return Gain(difference, spread, "tie")
    return Gain(difference, spread, "untested" if spread is None else "better" if difference > 0 else "worse")


def _time_saved(
    cache: Cache, baseline: Cache, gain: Gain, evidence: Evidence
) -> tuple[float | None, TimeSource | None]:
    """Milliseconds a search. The engine's own latency comes before a model's."""
    if evidence.latency_ms is not None:
        return gain.hit_rate * evidence.latency_ms, "logged_latency"
    before = evidence.response_ms.get(baseline) if baseline.capacity else evidence.uncached_ms
    if before is not None and cache in evidence.response_ms:
        return before - evidence.response_ms[cache], "modelled"
    if evidence.uncached_ms is not None:
        return gain.hit_rate * evidence.uncached_ms, "modelled_mean"
    return None, None


def _worth_changing(cache: Cache, baseline: Cache, gain: Gain, min_gain: float) -> bool:
    if cache.capacity < baseline.capacity:  # It may lose what the memory that it frees is worth.
        return gain.hit_rate > -min_gain * log2(baseline.capacity / cache.capacity)
    return gain.hit_rate > 0 and gain.verdict != "tie"
