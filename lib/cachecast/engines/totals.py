"""Add up the results of cores that have different configurations."""

from collections.abc import Sequence
from typing import Any

from cachecast.storage.schema import Row


def totals(caches: Sequence[Row]) -> list[Row]:
    """Return one row for each kind of cache. Its `settings` are by core, unless all the cores have the
    same."""
    names = dict.fromkeys(cache["cache"] for cache in caches)
    return [_total([cache for cache in caches if cache["cache"] == name]) for name in names]


def _total(parts: Sequence[Row]) -> Row:
    if len(parts) == 1:
        return parts[0]
    total = {
        name: next(filter(None, (part[name] for part in parts)), parts[0][name])
        for name in ("engine", "cache", "risk", "upper_bound", "wants_more")
    }
    total |= {name: sum(part[name] for part in parts) for name in ("places", "budget")}
    total |= {"others": [], "label": "", "is_trusted": all(part["is_trusted"] for part in parts)}
    total["withheld"] = all(part["withheld"] for part in parts) and parts[0]["withheld"]
    for when in ("today", "advised"):
        total[when] = _summed([part[when] for part in parts])
        settings = {part["label"]: part[when]["settings"] for part in parts}
        total[when]["settings"] = common(settings)
    total["equal_memory"] = {
        size: _summed(
            [part["equal_memory"][size] for part in parts], [part["today"]["requests"] for part in parts]
        )
        for size in parts[0]["equal_memory"]
        if all(part["equal_memory"] for part in parts)
    }
    return total


def common(settings: Row) -> Row:
    first, *others = settings.values()
    return first if all(each == first for each in others) else settings


def _summed(figures: Sequence[Row], weights: Sequence[int] = ()) -> Row:
    """Add counts up, and average rates."""
    weights = weights or [each["requests"] for each in figures]

    def combined(name: str, values: list[Any]) -> Any:
        if isinstance(values[0], bool):
            return all(values)
        if isinstance(values[0], float):
            return sum(value * weight for value, weight in zip(values, weights, strict=True)) / max(
                1, sum(weights)
            )
        return (
            sum(values)
            if isinstance(values[0], int)
            else _summed(values)
            if name == "whole_log"
            else values[0]
        )

    return {name: combined(name, [each[name] for each in figures]) for name in figures[0]}
