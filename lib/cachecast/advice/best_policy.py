"""Choose the best result policy and size on validation, and compare it with the baseline."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cachecast.advice.bootstrap import Amounts, interval
from cachecast.advice.candidates import HITS, TIME, Objective, best_by_size, large_enough, needs_model
from cachecast.advice.evidence import Evidence
from cachecast.advice.recommendation import Choice, Performance, Recommendation, TimeSource
from cachecast.advice.rule import PRICE_PER_DOUBLING, Comparison, Interval, memory_price
from cachecast.sim import Cache
from cachecast.storage.schema import Row


@dataclass(frozen=True)
class Question:
    """What the settings ask for: the baseline to beat, the objective and the price of memory."""

    policy: str
    capacity: int | None
    """The baseline's entries. With None, the baseline has the size of each candidate."""
    per_doubling: float = PRICE_PER_DOUBLING
    objective: Objective = HITS
    with_engine_rules: bool = False


@dataclass(frozen=True)
class PolicyAdvice:
    recommendations: list[Recommendation]
    """The best overall comes first."""
    best_by_size: list[Row]


class _Score(NamedTuple):
    """A cache's share of the hits, or of the backend's time."""

    test: float
    validation: float | None
    hourly: Amounts | None


def advise(evidence: Evidence, question: Question) -> PolicyAdvice | None:
    """Recommend the best caches, or return None if the run replayed none that could run in production."""
    candidates = evidence.candidates
    if not (best := best_by_size(candidates, question.policy, question.objective)):
        return None
    enough = large_enough(best, question.per_doubling, question.objective)
    size = (enough or best[-1])["capacity"]
    sized = [row for row in candidates if row["capacity"] == size]
    groups: dict[Choice, list[Row]] = {
        "overall": sized,
        "no_model": [row for row in sized if not needs_model(row)],
        "same_size": [row for row in candidates if size != row["capacity"] == question.capacity],
    }
    chosen = [_choose(name, rows, evidence, question, bool(enough)) for name, rows in groups.items() if rows]
    return PolicyAdvice(chosen, best)


def _choose(
    choice: Choice, rows: list[Row], evidence: Evidence, question: Question, size_is_enough: bool
) -> Recommendation:
    objective = question.objective
    (row,) = best_by_size(rows, question.policy, objective)
    cache = Cache.of(row)
    baseline = Cache(
        question.policy, "none", cache.capacity if question.capacity is None else question.capacity
    )
    # A first cache doubles no memory. Its size has already been priced against the other sizes.
    cost = memory_price(baseline.capacity or cache.capacity, cache.capacity, question.per_doubling)
    hits = _compare(cache, baseline, evidence, HITS, cost)
    saved_ms, time_source = _time_saved(row, baseline, hits.gain, evidence) if hits else (None, None)
    spread = interval(evidence.hourly.hits[cache], evidence.hourly.requests)
    others = [Cache.of(other) for other in rows if other is not row]
    return Recommendation(
        choice=choice,
        candidate=Performance.of(
            row, _load(row), spread and Interval(max(0.0, spread.low), min(1.0, spread.high))
        ),
        baseline=_baseline(baseline, evidence),
        objective=objective,
        lead=hits if objective == HITS else _compare(cache, baseline, evidence, objective, cost),
        hits=hits,
        rivals={other: lead for other in others if (lead := _compare(cache, other, evidence, objective))},
        saved_ms=saved_ms,
        time_source=time_source,
        size_is_enough=size_is_enough,
        with_engine_rules=question.with_engine_rules,
        is_modelled=row["is_modelled"],
    )


def _baseline(cache: Cache, evidence: Evidence) -> Performance:
    if cache.capacity and (row := evidence.row_of(cache)):
        return Performance.of(row, _load(row))
    hits, time = (_score(cache, evidence, each) for each in (HITS, TIME))
    if hits is None:
        return Performance(cache, None)
    return Performance(cache, hits.test, 1 - hits.test, time.test if time else None)


def _load(row: Row) -> float:
    return 1 - row["hit_rate"] + row["warming_queries"] / row["requests"]


def _score(cache: Cache, evidence: Evidence, objective: Objective) -> _Score | None:
    """Return the exact score or None, because a size between two replayed ones is never interpolated."""
    hourly = evidence.by_hour(objective)
    if cache.capacity == 0:
        return _Score(0.0, 0.0, np.zeros_like(hourly.requests))
    if row := evidence.row_of(cache):
        return _Score(row[objective.column], objective.on_validation(row), hourly.hits[cache])
    if objective == HITS and cache.policy == "lru" and evidence.lru_curve.is_complete:
        return _Score(evidence.lru_curve.hit_rate(cache.capacity), None, None)
    return None


def _compare(
    cache: Cache, over: Cache, evidence: Evidence, objective: Objective, cost: float = 0.0
) -> Comparison | None:
    own, other = (_score(each, evidence, objective) for each in (cache, over))
    if own is None or other is None:
        return None
    spread, validation_gain, totals = None, None, evidence.by_hour(objective).requests
    if own.hourly is not None and other.hourly is not None and totals.any():
        spread = interval(own.hourly - other.hourly, totals)
    if own.validation is not None and other.validation is not None:
        validation_gain = own.validation - other.validation
    return Comparison(own.test - other.test, spread, validation_gain, cost)


def _time_saved(row: Row, baseline: Cache, gain: float, evidence: Evidence) -> tuple[float, TimeSource]:
    """Return the milliseconds saved for each search. Logged latency is preferred to any model."""
    is_logged, to_ms = row["time_source"] == "logged_latency", 1000 / row["requests"]
    modelled = evidence.response_ms.get(baseline) if baseline.capacity else evidence.uncached_ms
    if not is_logged and modelled is not None and Cache.of(row) in evidence.response_ms:
        return modelled - evidence.response_ms[Cache.of(row)], "modelled"
    if (before := evidence.row_of(baseline)) or baseline.capacity == 0:
        waited = before["miss_seconds"] if before else row["uncached_seconds"]
        return (waited - row["miss_seconds"]) * to_ms, row["time_source"]
    return gain * row["uncached_seconds"] * to_ms, "logged_latency" if is_logged else "modelled_mean"
