"""Candidates for a policy's parameters, and the choice among them."""

import json
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, TypeVar

from cachecast.studies.lists.slices import Totals

Params = Mapping[str, Any]
Job = TypeVar("Job")
Group = TypeVar("Group", bound=Hashable)


@dataclass(frozen=True)
class Setup:
    policy: str
    capacity: int
    params: Params

    def describe(self) -> dict[str, Any]:
        params = json.dumps(dict(self.params), sort_keys=True)
        return {"policy": self.policy, "capacity_bytes": self.capacity, "params": params}


def grid(**candidates: Iterable[Any]) -> list[Params]:
    return [dict(zip(candidates, values, strict=True)) for values in product(*candidates.values())]


def cross(*grids: Iterable[Params]) -> list[Params]:
    return [{key: value for part in parts for key, value in part.items()} for parts in product(*grids)]


def renewal_grid(renewals: Iterable[tuple[float, float]]) -> list[Params]:
    return [{"alpha": first, "later_alpha": later} for first, later in renewals]


def cheapest(
    trials: Iterable[tuple[Job, Totals]], group: Callable[[Job], Group], cost: Callable[[Totals], float]
) -> dict[Group, tuple[Job, Totals]]:
    """The best trial of each group. The first wins a tie, however the slices' sums were rounded."""
    best: dict[Group, tuple[Job, Totals]] = {}
    for job, totals in trials:
        if group(job) not in best or round(cost(totals), 9) < round(cost(best[group(job)][1]), 9):
            best[group(job)] = job, totals
    return best
