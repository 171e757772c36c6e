"""Which requests cost a learned cache a prediction (Table 6 of the paper)."""

import numpy as np

from cachecast.sim.policy import Params
from cachecast.sim.static import by_recency, static_hits
from cachecast.sim.trace import Trace
from cachecast.studies.learned.policies.mlsc import by_prediction


def scored_requests(policy: str, trace: Trace, capacity: int, params: Params) -> int:
    """The measured requests that reach a learned dynamic cache. A static set is scored ahead of time."""
    measured = len(trace.keys) - trace.history_end
    if policy in ("mldc", "mldc_admission") or (policy == "hazard" and "fallback" not in params):
        return measured
    if policy not in ("off_lru_mldc", "mlsdc") or params["static_share"] == 1:
        return 0
    rank = by_prediction(params["estimate"], params["singleton_weight"]) if policy == "mlsdc" else by_recency
    is_static = static_hits(trace, trace.derive(rank), round(capacity * float(params["static_share"])))
    return measured - int(np.count_nonzero(is_static[trace.history_end :]))
