"""Choose the live cache to export, and find what the run measured of it."""

import json
from dataclasses import dataclass

from cachecast.advice.candidates import as_served, fell_back
from cachecast.advice.tables import RECOMMENDATIONS
from cachecast.config.settings import Settings
from cachecast.errors import InputError
from cachecast.export.finished_run import FinishedRun, nearest_in_size
from cachecast.sim import Params, Policy
from cachecast.storage.migrate import with_is_own
from cachecast.storage.schema import Row
from cachecast.studies.learned.shared import LEARNED_POLICIES
from cachecast.studies.live.shared import STUDY_OF
from cachecast.studies.result.shared import LIVE_CACHE_METRICS, RESULT_CACHE_METRICS, RESULT_POLICIES
from cachecast.studies.topics.shared import TOPIC_POLICIES
from cachecast_live.policies import NAMES

_POLICIES = {"result": RESULT_POLICIES, "topics": TOPIC_POLICIES, "learned": LEARNED_POLICIES}
_AS_SDC = {"lru": 0.0, "mfu": 1.0}
"""These policies are served as sdc with these static shares."""


@dataclass(frozen=True)
class ChosenCache:
    policy: str
    capacity: int
    params: Params
    row: Row
    """The row of `result_cache_metrics` that is nearest in size, with any figures of `live_cache_metrics`."""
    advised: Row | None = None
    """The cache's row of `recommendations`, if it has one."""
    has_advice: bool = False
    """Whether the run gave a verdict on any live cache."""

    @property
    def fallback(self) -> str | None:
        return json.loads(self.row["params"]).get("fallback")

    @property
    def is_replayed(self) -> bool:
        """Whether the run replayed this very cache, with its key and its TTL."""
        is_other_policy = self.fallback and self.policy == "hazard"
        return "ttl" in self.row and self.row["capacity"] == self.capacity and not is_other_policy

    @property
    def promised_hit_rate(self) -> float | None:
        return self.row["hit_rate"] if self.is_replayed and self.has_advice else None


def replayed_policy(name: str) -> Policy:
    """Return the policy as its study replays it."""
    return _POLICIES[STUDY_OF[name]].load(Settings())[name]


def choose(run: FinishedRun, policy: str | None, capacity: int | None) -> ChosenCache:
    if policy not in (None, *NAMES):
        raise InputError(f"{policy} cannot be served. Give --policy one of {', '.join(NAMES)}.")
    advised = {(row["policy"], row["capacity"]): row for row in run.rows(RECOMMENDATIONS, choice="live")}
    if advised and not (policy or capacity):
        ((policy, capacity),) = advised
    every = [with_is_own(row, run.settings) for row in run.rows(RESULT_CACHE_METRICS)]
    metrics = as_served(every, run.rows(LIVE_CACHE_METRICS))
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
        raise run.did_not_replay(wanted[0], STUDY_OF[wanted[0]])
    capacity = capacity or run.recommended_capacity()
    row = max(nearest_in_size(rows, capacity), key=run.objective.on_validation)
    params = json.loads(row["params"])
    name = params.pop("fallback", row["policy"])
    if name in _AS_SDC:
        return ChosenCache("sdc", capacity, {"static_share": _AS_SDC[name]}, row, has_advice=bool(advised))
    if name not in NAMES:
        return ChosenCache("hazard", capacity, {}, row, has_advice=bool(advised))
    return ChosenCache(name, capacity, params, row, advised.get((name, capacity)), bool(advised))
