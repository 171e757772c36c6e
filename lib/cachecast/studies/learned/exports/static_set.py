"""The keys that a static or static-dynamic policy loads, ranked by the policy's own code."""

import json
from collections.abc import Mapping
from functools import partial
from typing import Any

import pyarrow as pa

from cachecast.advice.tables import RECOMMENDATIONS
from cachecast.config.settings import Settings
from cachecast.errors import InputError
from cachecast.export import searches
from cachecast.export.finished_run import FinishedRun, nearest_in_size
from cachecast.sim import Policy, by_frequency, by_recency
from cachecast.storage.migrate import with_is_own
from cachecast.storage.schema import Row
from cachecast.studies.learned.policies import POLICIES
from cachecast.studies.learned.tables import LEARNED_SCORES
from cachecast.studies.result.shared import RESULT_CACHE_METRICS, RESULT_POLICIES

_PREFERRED = ("mfu", "sdc", "sdc_daily", "qdev", "off_lru", "off_lru_mldc")
"""The order in which policies win a tie on validation."""


def static_set(
    run: FinishedRun, policy: str | None, capacity: int | None, *, measured: bool
) -> tuple[pa.Table, str]:
    """Return the entries, best first, and a description of them."""
    capacity = capacity or run.recommended_capacity()
    policies = _static_policies()
    row = _row_to_export(run, policies, policy, capacity)
    params = json.loads(row["params"])
    size = _static_entries(row, capacity)
    if size == 0:
        raise InputError(
            f"Tuning gave {row['policy']} no static part at {capacity:,} entries. "
            "For the most frequent queries, give --policy mfu."
        )
    history_end = run.test_start() if measured else run.row["searches"]
    exported = policies[row["policy"]]
    rank = partial(exported.ranked, params=params)
    table = searches.ranked_entries(run, rank, size, history_end, **_ranking_inputs(exported, run))

    source = "the searches before the test phase" if measured else "the whole log"
    about = f"The static set of {row['policy']} for a cache of {capacity:,} entries, from {source}."
    if row["capacity"] == capacity:
        about += f" That policy answered {row['hit_rate']:.1%} of the test phase."
    else:
        about += " That cache was not replayed."
        about += f" Its parameters are those tuned at {row['capacity']:,} entries." if params else ""
    if exported.reloading:
        about += " It is measured as reloaded at each midnight, so run and export again every night."
    for advised in run.rows(RECOMMENDATIONS, choice="overall"):
        if advised["policy"] != row["policy"]:
            about += f" The run recommends {advised['policy']}."
    return table, about


def _static_policies() -> dict[str, Policy]:
    built_in = RESULT_POLICIES.load(Settings()) | POLICIES.load(Settings())
    return {name: built_in[name] for name in (*_PREFERRED, *built_in) if built_in[name].ranking}


def _ranking_inputs(policy: Policy, run: FinishedRun) -> dict[str, Any]:
    """Return the fields of the trace that a policy's ranking needs besides the keys."""
    if policy.ranking in (by_frequency, by_recency):
        return {}
    if policy.needs:
        stored = set(policy.reads) & set(run.shared_table(LEARNED_SCORES).schema.names)
        return {"columns": {name: searches.column(run, LEARNED_SCORES, name) for name in stored}}
    return {"seconds": searches.microseconds(run) / 1e6}


def _row_to_export(
    run: FinishedRun, policies: Mapping[str, Policy], policy: str | None, capacity: int
) -> Row:
    """Return the row of `result_cache_metrics` that is nearest in size, and then best on validation."""
    if policy not in (None, *policies):
        raise InputError(f"{policy} has no static set to export. Give --policy one of {', '.join(policies)}.")
    metrics = run.rows(RESULT_CACHE_METRICS, admission="none")
    own = {row["policy"] for row in metrics if with_is_own(row, run.settings)["is_own"]}
    if policy in own:
        raise InputError(f"In this run {policy} is a policy of your own, which has no static set to export.")
    wanted = [name for name in policies if name not in own] if policy is None else [policy]
    rows = [row for name in wanted for row in metrics if row["policy"] == name and row["capacity"] > 0]
    rows = [row for row in nearest_in_size(rows, capacity) if policy or _static_entries(row, capacity)]
    if rows:
        return max(rows, key=run.objective.on_validation)
    if policy is None or policies[policy].grid == ({},):
        return {"policy": policy or "mfu", "capacity": None, "params": "{}"}
    raise run.did_not_replay(policy, "result" if policy in RESULT_POLICIES.names else "learned")


def _static_entries(row: Row, capacity: int) -> int:
    return round(capacity * json.loads(row["params"]).get("static_share", 1))
