"""The smallest cache for a hit rate, and the hit rate for a memory budget. Nothing is interpolated."""

from collections.abc import Sequence
from typing import Any

from cachecast.report.advice.lru_curve import LruCurve
from cachecast.storage.schema import Row


def for_target(target: float, best_by_size: Sequence[Row], curve: LruCurve) -> dict[str, Any]:
    """LRU's size, and the smallest replayed size whose best policy got there in the test phase."""
    reaching = next((row for row in best_by_size if row["hit_rate"] >= target), None)
    return {
        "target_hit_rate": target,
        "lru_capacity": curve.smallest_reaching(target),
        "best_replayed": _replayed(reaching),
    }


def for_budget(budget: int, entry_bytes: int, best_by_size: Sequence[Row], curve: LruCurve) -> dict[str, Any]:
    """The entries that fit, LRU's hit rate with them, and the best at the largest size that fits."""
    entries = budget // entry_bytes
    fitting = next((row for row in reversed(best_by_size) if row["capacity"] <= entries), None)
    return {
        "budget_bytes": budget,
        "entries": entries,
        "lru_capacity": curve.known_within(entries),
        "lru_hit_rate": curve.hit_rate(entries),
        "best_replayed": _replayed(fitting),
    }


def _replayed(row: Row | None) -> dict[str, Any] | None:
    return {name: row[name] for name in ("policy", "admission", "capacity", "hit_rate")} if row else None
