"""Which cache to export, and what the run measured of it."""

import json
from collections.abc import Iterator
from dataclasses import dataclass

from cachecast.errors import InputError
from cachecast.export.finished_run import FinishedRun, nearest_in_size
from cachecast.report.advice.candidates import can_serve, fell_back
from cachecast.report.tables import RECOMMENDATIONS
from cachecast.sim import Params
from cachecast.storage.schema import Row
from cachecast.studies.registry import study_of
from cachecast.studies.result.shared import RESULT_CACHE_METRICS, YIELDED
from cachecast_live.policies import NAMES

_AS_SDC = {"lru": 0.0, "mfu": 1.0}
"""They are sdc with these static shares."""


@dataclass(frozen=True)
class Shipped:
    policy: str
    capacity: int
    params: Params
    row: Row
    """Of `result_cache_metrics`: the nearest in size."""
    advised: Row | None = None
    """Its row of `recommendations`, if it has one."""

    def sentences(self) -> Iterator[str]:
        fallback = json.loads(self.row["params"]).get("fallback")
        if fallback and self.policy == "hazard":
            yield (
                f"It lost on validation to {fallback}, which cannot be served, so its hit rate was not "
                "measured. Leave out --policy for the best that can."
            )
            return
        if fallback:
            yield f"hazard lost on validation to {fallback}, which takes its place, as in the replay."
        if self.row["capacity"] != self.capacity:
            yield "That size was not replayed."
            yield f"Its parameters are those tuned at {self.row['capacity']:,} entries."
        else:
            yield f"In the replay it answered {self.row['hit_rate']:.1%} of the test phase."
        if self.advised and not self.advised["worth_changing"]:
            rival, rate = self.advised["baseline_policy"], self.advised["baseline_hit_rate"]
            yield f"The report does not advise it: with as much memory, {rival} answered {rate:.1%}."


def choose(run: FinishedRun, policy: str | None, capacity: int | None) -> Shipped:
    if policy not in (None, *NAMES):
        raise InputError(f"{policy} cannot be served. Give --policy one of {', '.join(NAMES)}.")
    advised = {(row["policy"], row["capacity"]): row for row in run.rows(RECOMMENDATIONS, choice="live")}
    if advised and not (policy or capacity):
        ((policy, capacity),) = advised
    every = [_marked(row, run) for row in run.rows(RESULT_CACHE_METRICS)]
    metrics = list(filter(can_serve, every))
    wanted = [policy] if policy else NAMES
    rows = [
        row for name in wanted for row in metrics if row["policy"] == name and (policy or not fell_back(row))
    ]
    if not rows and any(row["policy"] == policy and row["is_own"] for row in every):
        raise InputError(
            f"In run {run.id}, {policy} is your own policy, which cannot be served. To measure the "
            "package's, rename yours in result_cache.policy_file and run again."
        )
    if not rows:
        raise run.did_not_replay(wanted[0], study_of(wanted[0]))
    capacity = capacity or run.recommended_capacity()
    row = max(nearest_in_size(rows, capacity), key=run.objective.on_validation)
    params = json.loads(row["params"])
    name = params.pop("fallback", row["policy"])
    if name in _AS_SDC:
        return Shipped("sdc", capacity, {"static_share": _AS_SDC[name]}, row)
    if name not in NAMES:
        return Shipped("hazard", capacity, {}, row)
    return Shipped(name, capacity, params, row, advised.get((name, capacity)))


def _marked(row: Row, run: FinishedRun) -> Row:
    """Older runs did not record `is_own`."""
    may_be_own = row["policy"] in YIELDED and bool(run.settings["result_cache"]["policy_file"])
    return row | {"is_own": may_be_own} if row.get("is_own") is None else row
