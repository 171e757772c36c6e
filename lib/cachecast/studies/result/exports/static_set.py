"""The keys that a static or static-dynamic policy loads, ranked by the policy's own code."""

import json
from collections.abc import Callable
from math import log

import numpy as np
import pyarrow as pa

from cachecast.errors import InputError
from cachecast.export import searches
from cachecast.export.finished_run import FinishedRun
from cachecast.report.tables import RECOMMENDATIONS
from cachecast.sim.occurrences import history_counts
from cachecast.sim.static import by_recency
from cachecast.sim.trace import Keys, Trace
from cachecast.storage.schema import Row
from cachecast.studies.learned.policies.mlsc import by_prediction
from cachecast.studies.learned.policies.scores import SCORES
from cachecast.studies.learned.tables import LEARNED_SCORES
from cachecast.studies.result.policies.mfu import by_frequency
from cachecast.studies.result.policies.qdev import BySteadiness
from cachecast.studies.result.tables import RESULT_CACHE_METRICS

_BY_RECENCY = ("off_lru", "off_lru_mldc")
_BY_PREDICTION = ("mlsc", "sml_lru", "mlsdc")
_UNTUNED = ("mfu", "off_lru")
POLICIES = ("mfu", "sdc", "qdev", *_BY_RECENCY, *_BY_PREDICTION)
"""Those with a static set. Of equals on validation, the first is exported."""


def static_set(
    run: FinishedRun, policy: str | None, capacity: int | None, *, measured: bool
) -> tuple[pa.Table, str]:
    """The entries, best first, and a sentence on what they are."""
    capacity = capacity or run.recommended_capacity()
    row = _tuned(run, policy, capacity)
    params = json.loads(row["params"])
    size = _static_entries(row, capacity)
    if size == 0:
        raise InputError(
            f"Tuning gave {row['policy']} no static part at {capacity:,} entries. "
            "For the most frequent queries, give --policy mfu."
        )
    history_end = run.test_start() if measured else run.row["searches"]
    table = ranked_entries(run, row["policy"], params, size, history_end)

    source = "the searches before the test phase" if measured else "the whole log"
    about = f"The static set of {row['policy']} for a cache of {capacity:,} entries, from {source}."
    if row["capacity"] == capacity:
        about += f" That policy answered {row['hit_rate']:.1%} of the test phase."
    else:
        about += " That cache was not replayed."
        about += f" Its parameters are those tuned at {row['capacity']:,} entries." if params else ""
    for advised in run.rows(RECOMMENDATIONS, choice="overall"):
        if advised["policy"] != row["policy"]:
            about += f" The run recommends {advised['policy']}."
    return table, about


def ranked_entries(run: FinishedRun, policy: str, params: Row, size: int, history_end: int) -> pa.Table:
    ids, keys = searches.numbered_keys(run)
    columns = {
        name: searches.column(run, LEARNED_SCORES, name) for name in SCORES if policy in _BY_PREDICTION
    }
    seconds = searches.microseconds(run) / 1e6 if policy == "qdev" else np.empty(0)
    trace = Trace(ids, len(keys), history_end, np.empty(0, np.int64), seconds, columns)
    chosen = trace.derive(_ranking(policy, params))[:size]
    return searches.entries(run, keys[chosen], trace.derive(history_counts)[chosen])


def _ranking(policy: str, params: Row) -> Callable[[Trace], Keys]:
    if policy in _BY_PREDICTION:
        return by_prediction(params["estimate"], params["singleton_weight"])
    if policy == "qdev":
        return BySteadiness(params["frames"])
    return by_recency if policy in _BY_RECENCY else by_frequency


def _tuned(run: FinishedRun, policy: str | None, capacity: int) -> Row:
    """The row of `result_cache_metrics` to go by: the nearest in size, and then the best on validation."""
    if policy not in (None, *POLICIES):
        raise InputError(f"{policy} has no static set to export. Give --policy one of {', '.join(POLICIES)}.")
    metrics = run.rows(RESULT_CACHE_METRICS, admission="none")
    wanted = POLICIES if policy is None else (policy,)
    rows = [row for name in wanted for row in metrics if row["policy"] == name and row["capacity"] > 0]
    nearest = min((row["capacity"] for row in rows), key=lambda size: abs(log(size / capacity)), default=0)
    rows = [row for row in rows if row["capacity"] == nearest and (policy or _static_entries(row, capacity))]
    if rows:
        return max(rows, key=lambda row: row["validation_hit_rate"])
    if policy in (None, *_UNTUNED):
        return {"policy": policy or "mfu", "capacity": None, "params": "{}"}
    study = "result" if policy in ("sdc", "qdev") else "learned"
    raise InputError(
        f"Run {run.id} did not replay {policy}. Run again with {study} among --studies, and with "
        f"{policy} in result_cache.policies if that is set."
    )


def _static_entries(row: Row, capacity: int) -> int:
    return round(capacity * json.loads(row["params"]).get("static_share", 1))
