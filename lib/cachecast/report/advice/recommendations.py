"""The advice as rows, for the `recommendations` table and `summary.json`."""

from typing import Any

from cachecast.report.advice.candidates import needs_model
from cachecast.report.advice.choices import Advice, Choice
from cachecast.storage.schema import Row

_COPIED = ("policy", "admission", "capacity", "params", "validation_hit_rate", "hit_rate", "is_modelled")


def recommendation_rows(advice: Advice, with_engine_rules: bool) -> list[Row]:
    shared = {"size_is_enough": advice.size_is_enough, "with_engine_rules": with_engine_rules}
    return [_row(choice) | shared for choice in advice.choices]


def _row(choice: Choice) -> dict[str, Any]:
    gain = choice.gain
    low, high = choice.interval or (None, None)
    gain_low, gain_high = gain.interval if gain and gain.interval else (None, None)
    return {
        "choice": choice.name,
        **{name: choice.row[name] for name in _COPIED},
        "needs_model": needs_model(choice.row),
        "hit_rate_low": low,
        "hit_rate_high": high,
        "baseline_policy": choice.baseline.policy,
        "baseline_capacity": choice.baseline.capacity,
        "baseline_hit_rate": choice.baseline_hit_rate,
        "gain": gain and gain.rate,
        "gain_low": gain_low,
        "gain_high": gain_high,
        "verdict": choice.lead and choice.lead.verdict,
        "worth_changing": choice.worth_changing,
        "backend_load_saved": choice.load_saved,
        "objective": choice.objective.name,
        "backend_time_saved": choice.row["backend_time_saved"],
        "baseline_backend_time_saved": choice.baseline_time_saved,
        "saved_ms": choice.saved_ms,
        "time_source": choice.time_source,
        "ties_with": [cache.name for cache, lead in choice.rivals.items() if lead.verdict == "tie"],
    }
