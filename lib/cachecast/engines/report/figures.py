"""The rates of a replayed setting, and its row of `recommendations`."""

import json
from collections.abc import Sequence

from cachecast.context import Context
from cachecast.engines.report.changes import is_changed
from cachecast.storage.schema import Row
from cachecast.studies.result.shared import logged_miss_ms


def rate(figures: Row, count: str = "hits") -> float:
    """A search of several shards is a request on each, so that this stays a share of searches."""
    return figures[count] / max(1, figures["requests"])


def is_upper_bound(cache: Row) -> bool:
    """Counters that agree prove today's rate, but not what nginx's new bypasses leave of it."""
    check = cache.get("check")
    is_proven = check and check["period"] and check["agrees"] and not cache["risk"]
    return bool(cache["upper_bound"]) and not is_proven


def load_saved(cache: Row) -> float | None:
    before, after = (cache[when]["backend_queries"] for when in ("today", "advised"))
    return 1 - after / before if before else None


def deploy_row(context: Context, caches: Sequence[Row]) -> Row:
    first, *others = caches
    today, advised, changes = first["today"], first["advised"], any(map(is_changed, caches))
    latency = logged_miss_ms(context)
    waits = [rate(each, "backend_queries") - rate(each, "warming_queries") for each in (today, advised)]
    behind = {cache["cache"]: cache["advised"]["settings"] for cache in others if is_changed(cache)}
    return {
        "choice": "deploy",
        "policy": _policy(first, advised),
        "admission": "none",
        "capacity": _entries(advised),
        "params": json.dumps(advised["settings"] | behind),
        "needs_model": False,
        "validation_hit_rate": advised["validation_hit_rate"],
        "hit_rate": rate(advised),
        "hit_rate_low": rate(advised, "hits_low"),
        "hit_rate_high": rate(advised, "hits_high"),
        "baseline_policy": _policy(first, today),
        "baseline_capacity": _entries(today),
        "baseline_hit_rate": rate(today),
        "gain": rate(advised) - rate(today),
        "gain_low": is_changed(first) * (rate(advised, "hits_low") - rate(today, "hits_high")),
        "gain_high": is_changed(first) * (rate(advised, "hits_high") - rate(today, "hits_low")),
        "verdict": "tie"
        if not changes
        else "worse"
        if any((load_saved(each) or 0) < 0 for each in caches if each is first or each["risk"])
        else "better",
        "worth_changing": changes,
        "backend_load_saved": load_saved(first),
        "objective": "hit_rate",
        "backend_time_saved": None,
        "baseline_backend_time_saved": None,
        "saved_ms": None if latency is None else latency * (waits[0] - waits[1]),
        "time_source": None if latency is None else "logged_latency",
        "ties_with": [],
        "size_is_enough": not first["wants_more"],
        "with_engine_rules": True,
        "is_modelled": context.is_synthetic,
    }


def _policy(cache: Row, figures: Row) -> str:
    return figures["settings"].get("maxmemory-policy", cache["cache"]) if figures["settings"] else "none"


def _entries(figures: Row) -> int:
    """For a limit in bytes, those held at the end of the log."""
    settings = figures["settings"]
    return settings["size"] if "size" in settings and settings.get("maxRamMB", -1) < 0 else figures["entries"]
