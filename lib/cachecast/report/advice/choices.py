"""The recommendation: caches chosen on validation, each set against today's on the test phase."""

from dataclasses import dataclass
from math import log2
from typing import Literal

import numpy as np

from cachecast.report.advice.bootstrap import Amounts, Interval, interval
from cachecast.report.advice.candidates import (
    HITS,
    TIME,
    Objective,
    best_by_size,
    can_run,
    large_enough,
    needs_model,
)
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
    """A cache's share of the hits, or of the backend's time."""

    rate: float
    hourly: Amounts | None


@dataclass(frozen=True)
class Gain:
    rate: float
    interval: Interval | None
    verdict: Verdict


@dataclass(frozen=True)
class Choice:
    name: ChoiceName
    objective: Objective
    row: Row
    interval: Interval | None
    baseline: Cache
    load: float
    baseline_hit_rate: float | None
    """None, as is all that rests on it, if today's cache was not replayed."""
    baseline_time_saved: float | None
    baseline_load: float | None
    gain: Gain | None
    """In hit rate."""
    lead: Gain | None
    """In what it was chosen for, as are `rivals`."""
    saved_ms: float | None
    time_source: TimeSource | None
    worth_changing: bool | None
    rivals: dict[Cache, Gain]
    """Its gain over each other cache of its size that it was chosen from."""

    @property
    def cache(self) -> Cache:
        return Cache.of(self.row)

    @property
    def rate(self) -> float:
        return self.row[self.objective.column]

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


def advise(evidence: Evidence, today: Today, objective: Objective = HITS) -> Advice | None:
    """None if the run replayed nothing that an engine could run."""
    candidates = list(filter(can_run, evidence.metrics))
    best = best_by_size(candidates, today.policy, objective)
    if not best:
        return None
    enough = large_enough(best, today.min_gain, objective)
    size = (enough or best[-1])["capacity"]
    sized = [row for row in candidates if row["capacity"] == size]
    at_todays_size = [row for row in candidates if size != row["capacity"] == today.capacity]
    fields: dict[ChoiceName, list[Row]] = {
        "overall": sized,
        "no_model": [row for row in sized if not needs_model(row)],
        "same_size": at_todays_size,
    }
    choices = [_choose(name, field, evidence, today, objective) for name, field in fields.items() if field]
    return Advice(choices, best, enough is not None)


def _choose(
    name: ChoiceName, field: list[Row], evidence: Evidence, today: Today, objective: Objective
) -> Choice:
    (row,) = best_by_size(field, today.policy, objective)
    cache = Cache.of(row)
    baseline = Cache(today.policy, "none", row["capacity"] if today.capacity is None else today.capacity)
    before = next((each for each in evidence.metrics if Cache.of(each) == baseline), None)
    hits, time = (_measure(baseline, evidence, each) for each in (HITS, TIME))
    gain = _gain(cache, baseline, evidence, HITS)
    lead = gain if objective == HITS else _gain(cache, baseline, evidence, objective)
    saved_ms, time_source = _time_saved(row, baseline, before, gain, evidence) if gain else (None, None)
    spread = interval(evidence.hourly.hits[cache], evidence.hourly.requests)
    others = [Cache.of(other) for other in field if other is not row]
    return Choice(
        name=name,
        objective=objective,
        row=row,
        interval=Interval(max(0.0, spread.low), min(1.0, spread.high)) if spread else None,
        baseline=baseline,
        load=_load(row),
        baseline_hit_rate=hits.rate if hits else None,
        baseline_time_saved=time.rate if time else None,
        baseline_load=_load(before) if before else 1 - hits.rate if hits else None,
        gain=gain,
        lead=lead,
        saved_ms=saved_ms,
        time_source=time_source,
        worth_changing=_worth_changing(cache, baseline, lead, today.min_gain) if lead else None,
        rivals={other: over for other in others if (over := _gain(cache, other, evidence, objective))},
    )


def _load(row: Row) -> float:
    """Backend queries for each search."""
    return 1 - row["hit_rate"] + row.get("warming_queries", 0) / row["requests"]


def _measure(cache: Cache, evidence: Evidence, objective: Objective) -> Measured | None:
    """Exactly or not at all: a size between two replayed ones is never interpolated."""
    hourly = evidence.by_hour(objective)
    if cache.capacity == 0:
        return Measured(0.0, np.zeros_like(hourly.requests))
    for row in evidence.metrics:
        if Cache.of(row) == cache:
            return Measured(row[objective.column], hourly.hits[cache])
    if objective == HITS and cache.policy == "lru" and evidence.lru_curve.is_complete:
        return Measured(evidence.lru_curve.hit_rate(cache.capacity), None)
    return None


def _gain(cache: Cache, over: Cache, evidence: Evidence, objective: Objective) -> Gain | None:
    own, other = (_measure(each, evidence, objective) for each in (cache, over))
    if own is None or other is None:
        return None
    difference, spread, whole = own.rate - other.rate, None, evidence.by_hour(objective).requests
    if own.hourly is not None and other.hourly is not None and whole.any():
        spread = interval(own.hourly - other.hourly, whole)
    if difference == 0 or (spread and spread.low <= 0 <= spread.high):
        return Gain(difference, spread, "tie")
    return Gain(difference, spread, "untested" if spread is None else "better" if difference > 0 else "worse")


def _time_saved(
    row: Row, baseline: Cache, before: Row | None, gain: Gain, evidence: Evidence
) -> tuple[float, TimeSource]:
    """Milliseconds of waiting for each search. A logged latency comes before the response-time model."""
    is_logged, to_ms = row["time_source"] == "logged_latency", 1000 / row["requests"]
    modelled = evidence.response_ms.get(baseline) if baseline.capacity else evidence.uncached_ms
    if not is_logged and modelled is not None and Cache.of(row) in evidence.response_ms:
        return modelled - evidence.response_ms[Cache.of(row)], "modelled"
    if before or baseline.capacity == 0:
        waited = before["miss_seconds"] if before else row["uncached_seconds"]
        return (waited - row["miss_seconds"]) * to_ms, row["time_source"]
    return gain.rate * row["uncached_seconds"] * to_ms, "logged_latency" if is_logged else "modelled_mean"


def _worth_changing(cache: Cache, baseline: Cache, lead: Gain, min_gain: float) -> bool:
    if cache.capacity < baseline.capacity:  # It may lose what the memory that it frees is worth.
        return lead.rate > -min_gain * log2(baseline.capacity / cache.capacity)
    return lead.rate > 0 and lead.verdict != "tie"
