"""The rates of a replayed setting, and the recommendation that follows from them."""

import json
from collections.abc import Sequence
from dataclasses import replace

from cachecast.advice.recommendation import Performance, Recommendation
from cachecast.advice.rule import Comparison, Interval
from cachecast.context import Context
from cachecast.engines.report.changes import is_changed, summed
from cachecast.sim import Cache
from cachecast.storage.schema import Row
from cachecast.studies.result.shared import logged_miss_ms


def rate(figures: Row, count: str = "hits") -> float:
    """Return a count as a share of the requests. A search of several shards is a request on each of them."""
    return figures[count] / max(1, figures["requests"])


def is_upper_bound(cache: Row) -> bool:
    """Say whether the promised hit rate is only an upper bound. Counters that agree prove today's rate, but
    not what nginx's new bypasses leave of it."""
    check = cache.get("check")
    is_proven = check and check["period"] and check["agrees"] and not cache["risk"]
    return bool(cache["upper_bound"]) and not is_proven


def load_saved(cache: Row) -> float | None:
    before, after = (cache[when]["backend_queries"] for when in ("today", "advised"))
    return 1 - after / before if before else None


def lead_of(cache: Row) -> Comparison:
    """Rebuild the comparison of the advised setting's load with today's, which the stage stored as JSON."""
    return Comparison(**cache["lead"] | {"interval": Interval(*cache["lead"]["interval"])})


def recommendation(context: Context, parts: Sequence[Row]) -> Recommendation:
    """Build the `deploy` recommendation. Its figures are the result cache's, and any changed cache can make
    it worse."""
    (first, *others), changed = summed(parts), list(filter(is_changed, parts))
    today, advised = first["today"], first["advised"]
    params = advised["settings"] | {
        each["cache"]: each["advised"]["settings"] for each in filter(is_changed, others)
    }
    leads = sorted(map(lead_of, changed), key=lambda lead: ("worse", "better", "tie").index(lead.verdict))
    spread = Interval(0.0, 0.0)
    if is_changed(first):
        spread = Interval(
            rate(advised, "hits_low") - rate(today, "hits_high"),
            rate(advised, "hits_high") - rate(today, "hits_low"),
        )
    latency = logged_miss_ms(context)
    waits = [rate(each, "backend_queries") - rate(each, "warming_queries") for each in (today, advised)]
    return Recommendation(
        choice="deploy",
        candidate=replace(_performance(first, advised), params=json.dumps(params)),
        baseline=_performance(first, today),
        lead=leads[0] if leads else Comparison(0.0),
        hits=Comparison(rate(advised) - rate(today), spread),
        saved_ms=None if latency is None else latency * (waits[0] - waits[1]),
        time_source=None if latency is None else "logged_latency",
        size_is_enough=not first["wants_more"],
        is_required=any(each["is_required"] for each in changed),
        with_engine_rules=True,
        is_modelled=context.is_synthetic,
    )


def _performance(cache: Row, figures: Row) -> Performance:
    """A cache with a limit in bytes is given the entries that it held at the end of the log."""
    settings = figures["settings"]
    policy = settings.get("maxmemory-policy", cache["cache"]) if settings else "none"
    entries = (
        settings["size"] if "size" in settings and settings.get("maxRamMB", -1) < 0 else figures["entries"]
    )
    return Performance(
        Cache(policy, "none", entries),
        rate(figures),
        load=figures["backend_queries"],
        interval=Interval(rate(figures, "hits_low"), rate(figures, "hits_high")),
        validation_hit_rate=figures["validation_hit_rate"],
    )
