"""A recommendation, whether for an engine, a policy or the live cache, and its row of `recommendations`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from cachecast.advice.candidates import HITS, Objective, needs_model
from cachecast.advice.rule import Comparison, Interval
from cachecast.sim import Cache
from cachecast.storage.schema import Row

Choice = Literal["deploy", "overall", "no_model", "same_size", "live"]
TimeSource = Literal["logged_latency", "modelled", "modelled_mean"]


@dataclass(frozen=True)
class Performance:
    """How one cache did in the test phase. A figure that was not measured is None."""

    cache: Cache
    hit_rate: float | None
    load: float | None = None
    """The backend queries, warming included. They are a total for an engine, and per search for a policy."""
    time_saved: float | None = None
    """The share of the backend's time that the cache saves."""
    interval: Interval | None = None
    """The range of `hit_rate` that chance allows."""
    validation_hit_rate: float | None = None
    params: str = "{}"
    needs_model: bool = False

    @classmethod
    def of(cls, row: Row, load: float | None = None, interval: Interval | None = None) -> "Performance":
        """Read a row of `result_cache_metrics`."""
        rates = row["hit_rate"], load, row["backend_time_saved"], interval, row["validation_hit_rate"]
        return cls(Cache.of(row), *rates, row["params"], needs_model(row))


@dataclass(frozen=True, kw_only=True)
class Recommendation:
    """A candidate that was chosen on validation, set against a baseline in the test phase."""

    choice: Choice
    candidate: Performance
    baseline: Performance
    objective: Objective = HITS
    lead: Comparison | None
    """The comparison that decides. It is None if the baseline was not replayed."""
    hits: Comparison | None
    """The comparison in hit rate, which is reported whatever decides."""
    rivals: Mapping[Cache, Comparison] = field(default_factory=dict)
    """The candidate's lead over each other cache that it was chosen from."""
    saved_ms: float | None = None
    time_source: TimeSource | None = None
    size_is_enough: bool | None = None
    """Whether larger sizes showed that more memory stops paying."""
    is_required: bool = False
    """Whether safety or a memory limit calls for the change, whatever it gains."""
    is_withheld: bool = False
    """Whether the figures cannot be trusted, so that no change is advised for its gain."""
    with_engine_rules: bool = False
    is_modelled: bool = False

    @property
    def worth_changing(self) -> bool | None:
        if self.is_required or self.is_withheld:
            return self.is_required
        return self.lead.is_worth_taking if self.lead else None

    @property
    def load_saved(self) -> float | None:
        """The share of the baseline's backend queries that the candidate saves."""
        before, after = self.baseline.load, self.candidate.load
        return 1 - after / before if before and after is not None else None

    def row(self) -> Row:
        candidate, baseline = self.candidate, self.baseline
        low, high = candidate.interval or (None, None)
        gain_low, gain_high = (self.hits and self.hits.interval) or (None, None)
        return {
            "choice": self.choice,
            **candidate.cache._asdict(),
            "params": candidate.params,
            "needs_model": candidate.needs_model,
            "validation_hit_rate": candidate.validation_hit_rate,
            "hit_rate": candidate.hit_rate,
            "hit_rate_low": low,
            "hit_rate_high": high,
            "baseline_policy": baseline.cache.policy,
            # The live cache's baseline is sized in bytes, and has no number of entries.
            "baseline_capacity": None if self.choice == "live" else baseline.cache.capacity,
            "baseline_hit_rate": baseline.hit_rate,
            "gain": self.hits and self.hits.gain,
            "gain_low": gain_low,
            "gain_high": gain_high,
            "verdict": self.lead and self.lead.verdict,
            "worth_changing": self.worth_changing,
            "backend_load_saved": self.load_saved,
            "saved_ms": self.saved_ms,
            "time_source": self.time_source,
            "ties_with": [cache.name for cache, lead in self.rivals.items() if lead.verdict == "tie"],
            "size_is_enough": self.size_is_enough,
            "with_engine_rules": self.with_engine_rules,
            "is_modelled": self.is_modelled,
            "objective": self.objective.name,
            "backend_time_saved": candidate.time_saved,
            "baseline_backend_time_saved": baseline.time_saved,
        }
