"""Compare the prediction with the engine's own counters, and say when to withhold the advice."""

from collections.abc import Mapping

from cachecast.engines.counters import Reported
from cachecast.engines.model import CacheModel
from cachecast.storage.schema import Row

_TOLERANCE, _LARGEST_TOLERANCE = 0.015, 0.05
_SAME_PERIOD = 0.1
_LOOKUP_TOLERANCE = 0.03
"""A second cache gets the misses of the first, so its lookups may be off by this share of the requests."""
_PERIODS = ("the whole log", "the test phase")


def check_counters(todays: Mapping[str, Row], reported: Mapping[str, Reported]) -> dict[str, Row]:
    """Compare the replay of today's settings with each cache that the counters have. `todays` has the cache
    of results first.

    Counters with as many lookups as the whole log are set against that, and others against the test phase,
    when the replayed cache is as warm as a running one. All the caches were counted over one period.
    """
    first = next(iter(todays))
    counted = {name: reported.get(name) or (reported.get("") if name == first else None) for name in todays}
    pairs = {name: (todays[name], own) for name, own in counted.items() if own and own.lookups}
    periods = (period for pair in pairs.values() for period in _PERIODS if _covers(*pair, period))
    period = next(periods, None)
    return {name: _compared(*pair, period) for name, pair in pairs.items()}


def covers_lookups(lookups: int, reported: Reported) -> bool:
    return abs(lookups - reported.lookups) <= _SAME_PERIOD * reported.lookups


def _counts(today: Row, period: str | None) -> Row:
    return today["whole_log"] if period == _PERIODS[0] else today


def _covers(today: Row, reported: Reported, period: str) -> bool:
    return covers_lookups(_counts(today, period)["lookups"], reported)


def _compared(today: Row, reported: Reported, period: str | None) -> Row:
    counts = _counts(today, period)
    low, predicted, high = (
        counts[name] / max(1, counts["lookups"]) for name in ("hits_low", "hits", "hits_high")
    )
    rate = reported.hits / reported.lookups
    # A cache that few searches look in is judged by the hits that it is off by, as a share of searches.
    tolerance = _TOLERANCE * max(1, today["requests"] / today["lookups"] if today["lookups"] else 1)
    tolerance = min(tolerance, _LARGEST_TOLERANCE)
    lookups_agree = (
        period is None
        or covers_lookups(counts["lookups"], reported)
        or abs(counts["lookups"] - reported.lookups) <= _LOOKUP_TOLERANCE * counts["requests"]
    )
    return {
        "period": period,
        "predicted": predicted,
        "low": low,
        "high": high,
        "reported": rate,
        "lookups": counts["lookups"],
        "reported_lookups": reported.lookups,
        "reported_memory_bytes": reported.memory_bytes,
        "agrees": lookups_agree and low - tolerance <= rate <= high + tolerance,
    }


def contradiction_reason(checks: Mapping[str, Row]) -> str | None:
    """Say why no advice is given, if counters of the log's own period disagree with the replay."""
    for name, check in checks.items():
        if check["period"] and not check["agrees"]:
            return (
                f"the counters contradict the replay of {name}, with {check['reported']:.1%} of "
                f"{check['reported_lookups']:,} lookups against {check['predicted']:.1%} of "
                f"{check['lookups']:,}. Give the log of every request and commit, the configuration that is "
                "in use, and statistics of the same nodes and period."
            )
    return None


def doubt_about(model: CacheModel, check: Row | None) -> str | None:
    """Say why the replay of a cache cannot be trusted. What is not modelled explains counters that
    disagree."""
    return unverified_reason(model, check) or contradiction_reason({model.name: check} if check else {})


def unverified_reason(model: CacheModel, check: Row | None) -> str | None:
    """Say why a cache gets no advice, if it has traffic that is not modelled and no counters confirm the
    replay."""
    if model.unknowable:
        return model.unknowable
    if not model.unmodelled or (check and check["period"] and check["agrees"]):
        return None
    return " ".join(model.unmodelled)
