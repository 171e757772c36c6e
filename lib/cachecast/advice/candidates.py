"""Choose among the replayed caches. Nothing here reads a figure of the test phase."""

import json
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from cachecast.advice.rule import memory_price
from cachecast.sim import Cache
from cachecast.storage.schema import Row
from cachecast_live.policies import NAMES

_SIMPLEST_FIRST = ("dynamic", "static", "static-dynamic", "topic", "learned")
_CLEARLY_LARGER = 1.5


class Objective(NamedTuple):
    """The measure by which caches are chosen. It is a share, and more is better."""

    name: str
    column: str
    words: str

    def on_validation(self, row: Row) -> float:
        return row[f"validation_{self.column}"]


HITS = Objective("hit_rate", "hit_rate", "hit rate")
TIME = Objective("backend_time", "backend_time_saved", "backend time saved")
OBJECTIVES = {objective.name: objective for objective in (HITS, TIME)}


def fell_back(row: Row) -> bool:
    """Say whether the row's figures are another policy's, as when the hazard model loses on validation."""
    return "fallback" in json.loads(row["params"])


def can_run(row: Row) -> bool:
    """Say whether a cache could run in production. An oracle's admission rule sets `is_oracle` too."""
    return row["capacity"] > 0 and not (row["is_oracle"] or fell_back(row))


def can_serve(row: Row) -> bool:
    """Say whether the live cache has the policy. A user's own policy may have the name of one that it has."""
    is_shipped = row["policy"] in NAMES and not row.get("is_own")
    return is_shipped and row["admission"] == "none" and row["capacity"] > 0


def as_served(metrics: Iterable[Row], live_metrics: Iterable[Row]) -> list[Row]:
    """Return the rows that the live cache can serve, with the parameters and figures of its own key and TTL.

    A row that was not replayed with that key keeps its own figures, and gets no `ttl`.
    """
    live = {(row["policy"], row["capacity"]): row for row in live_metrics}
    return [row | live.get((row["policy"], row["capacity"]), {}) for row in metrics if can_serve(row)]


def needs_model(row: Row) -> bool:
    return row["kind"] in ("learned", "topic")


def complexity(row: Row) -> int:
    """Rank a policy by its kind, the simplest first. A user's own policy may be of an unlisted kind."""
    return (*_SIMPLEST_FIRST, row["kind"]).index(row["kind"])


def simplest_first(metrics: Iterable[Row]) -> list[Row]:
    """Sort rows in the order of the report's tables, in which the oracles come last."""
    return sorted(metrics, key=lambda row: (row["is_oracle"], complexity(row), *Cache.of(row)))


def best_by_size(metrics: Iterable[Row], todays_policy: str, objective: Objective) -> list[Row]:
    """Return the best row on validation at each capacity. Today's policy wins a tie, and then the simpler."""

    def rank(row: Row) -> tuple[float, bool, int, bool, str]:
        is_todays = (row["policy"], row["admission"]) == (todays_policy, "none")
        return (
            -objective.on_validation(row),
            not is_todays,
            complexity(row),
            row["admission"] != "none",
            row["policy"],
        )

    best: dict[int, Row] = {}
    for row in sorted(filter(can_run, metrics), key=rank):
        best.setdefault(row["capacity"], row)
    return [best[capacity] for capacity in sorted(best)]


def large_enough(best: Sequence[Row], per_doubling: float, objective: Objective) -> Row | None:
    """Return the smallest cache that no larger one beats by the price of its extra memory.

    The result is None if no clearly larger size was replayed to show that.
    """
    row = max(
        best, key=lambda row: objective.on_validation(row) - memory_price(1, row["capacity"], per_doubling)
    )
    return row if best[-1]["capacity"] >= _CLEARLY_LARGER * row["capacity"] else None
