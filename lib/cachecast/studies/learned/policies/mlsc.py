"""MLSC: a static set of the keys with the highest predicted frequency (Kucukyilmaz, Cambazoglu,
Aykanat and Baeza-Yates, 2017).

The paper predicts one IAT-Next for each query of the past, and takes a short one for a high frequency. That
is the estimate `next_arrival`, from the query's latest search. `count` is this project's: a model predicts
the frequency itself, which is discounted for the time since that search.

`latest` and `mean` rank by the scores of MLDC instead, at the latest search or on average. The average
mostly counts a query's searches, since only the first of them can be a singleton.
"""

import numpy as np

from cachecast.config.settings import Settings
from cachecast.errors import InputError
from cachecast.sim import Hits, Keys, Params, Trace, declare, grid, history_counts, history_latest
from cachecast.sim.static import rank_history, static_hits
from cachecast.studies.learned.policies.scores import (
    SCORES,
    STATIC_COUNT,
    STATIC_GAP,
    STATIC_SCORES,
    combined_log_gaps,
)
from cachecast.studies.learned.settings import Learned

HALVING_SHARE = 0.25
"""A count is halved if its query has not been searched for in this share of history."""
_COLUMNS = {"next_arrival": STATIC_GAP, "count": STATIC_COUNT}


def by_prediction(trace: Trace, estimate: str, singleton_weight: float) -> Keys:
    latest, history = trace.derive(history_latest), slice(trace.history_end)
    if trace.history_end == 0:
        return trace.keys[history]
    if estimate in _COLUMNS:
        if _COLUMNS[estimate] not in trace.columns:
            raise InputError(f"The estimate {estimate} needs {_COLUMNS[estimate]}. Pass that in columns.")
        predicted = trace.columns[_COLUMNS[estimate]][latest].astype(np.float64)
        discount = 1 + (trace.history_end - latest) / (HALVING_SHARE * trace.history_end)
        return rank_history(trace, predicted / discount if estimate == "count" else -predicted)
    log_gaps = combined_log_gaps(trace, singleton_weight)
    if estimate == "latest":
        return rank_history(trace, -log_gaps[latest])
    totals = np.bincount(trace.keys[history], log_gaps[history], trace.key_count)
    return rank_history(trace, -totals / np.maximum(trace.derive(history_counts), 1))


def static_grid(settings: Settings) -> list[Params]:
    return grid(
        estimate=settings[Learned].static_estimate, singleton_weight=settings[Learned].singleton_weights
    )


@declare(
    "mlsc",
    "holds a fixed set, the queries that a model expects back soonest",
    "learned",
    needs=SCORES,
    optional_columns=STATIC_SCORES,
    grid_from=static_grid,
    ranking=by_prediction,
)
def replay(trace: Trace, capacity: int, estimate: str, singleton_weight: float) -> Hits:
    return static_hits(trace, trace.derive(by_prediction, estimate, singleton_weight), capacity)
