"""Notes for the report on tuned parameters that lie on a grid's edge, or that remove a part of a hybrid."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from cachecast.sim.policy import Configuration
from cachecast.sim.tuning import Trial

TUNING = "Tuning "
"""The start of each note. The terminal leaves these notes out, because they would crowd out warnings."""
_MISSING_PARTS = {
    ("static_share", 0): "no static part",
    ("static_share", 1): "no dynamic part",
    ("topic_share", 0): "no topic sections",
    ("greedy_share", 0): "no greedy part",
    ("greedy_share", 1): "no Landlord part",
}
_LEAST = {"segments": 2, "window": 1}
_Finding = tuple[Configuration, str]


def tuning_notes(
    trials: Sequence[Trial[Configuration]], size: Callable[[int], str] = "{:,}".format
) -> Iterator[str]:
    """Yield the notes. Controls, fallbacks and caches that take another's parameters get none."""
    groups = defaultdict(list)
    for trial in trials:
        policy, capacity = trial.candidate.policy, trial.candidate.capacity
        if capacity and policy.admission == "none" and not (policy.is_control or policy.tuned_as):
            groups[trial.candidate.cache].append(trial)
    winners = [
        (best, group)
        for group in groups.values()
        if not (best := min(group, key=lambda trial: trial.rank)).candidate.policy.fallback
    ]
    reduced = [
        (best.candidate, f"has {part}")
        for best, _ in winners
        for (name, value), part in _MISSING_PARTS.items()
        if best.candidate.params.get(name) == value
    ]
    if reduced:
        yield f"{TUNING}reduced a hybrid cache to some of its parts: {_listed(reduced, size)}."
    if edges := [edge for best, group in winners for edge in _edges(best, group)]:
        yield f"{TUNING}ended on the edge of a grid, so a wider one may do better: {_listed(edges, size)}."


def _edges(best: Trial[Configuration], group: Sequence[Trial[Configuration]]) -> Iterator[_Finding]:
    """Yield the winner's parameters that lie on an edge of the grid.

    A parameter's range may depend on the parameters before it. One is not reported if another value did as
    well.
    """
    chosen = best.candidate.params
    points = [point for point in best.candidate.policy.grid if point.keys() == chosen.keys()]
    tied = [trial.candidate.params for trial in group if trial.cost == best.cost]
    for name, value in chosen.items():
        tried = {point[name] for point in points if type(point[name]) in (int, float)}
        if _is_open_end(name, value, tried) and all(other.get(name) == value for other in tied):
            yield best.candidate, f"took {name} {value:g}"
        points = [point for point in points if point[name] == value]


def _is_open_end(name: str, value: Any, tried: set[float]) -> bool:
    """Say whether a value is an end of those tried that could be extended. No share goes beyond 0 or 1."""
    if len(tried) < 2 or value == _LEAST.get(name, 0):
        return False
    return value == min(tried) or value == max(tried) != 1


def _listed(findings: Iterable[_Finding], size: Callable[[int], str]) -> str:
    sizes = defaultdict(list)
    for cache, finding in findings:
        sizes[f"{cache.policy.name} {finding}"].append(cache.capacity)
    return "; ".join(f"{what} at size {' / '.join(map(size, sorted(own)))}" for what, own in sizes.items())
