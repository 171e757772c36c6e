"""MLSC: a static set of the keys with the highest predicted frequency (Kucukyilmaz, Cambazoglu,
Aykanat and Baeza-Yates, 2017).

A predicted gap of g searches stands for a frequency of 1 / g. The paper does not say how a query's
many predictions become one: `latest` takes that of its latest search, and `mean` their geometric mean.
"""

import numpy as np

from cachecast.config.settings import Settings
from cachecast.sim import Hits, Keys, Params, Trace, declare, grid, history_counts, history_latest
from cachecast.sim.static import rank_history, static_hits
from cachecast.studies.learned.policies.scores import SCORES, combined_log_gaps


def by_prediction(trace: Trace, estimate: str, singleton_weight: float) -> Keys:
    log_gaps = combined_log_gaps(trace, singleton_weight)
    if estimate == "latest":
        return rank_history(trace, -log_gaps[trace.derive(history_latest)])
    totals = np.bincount(trace.keys[: trace.history_end], log_gaps[: trace.history_end], trace.key_count)
    return rank_history(trace, -totals / np.maximum(trace.derive(history_counts), 1))


def static_grid(settings: Settings) -> list[Params]:
    return grid(
        estimate=[settings.learned.static_estimate], singleton_weight=settings.learned.singleton_weights
    )


@declare(
    "mlsc",
    "holds a fixed set, the queries that a model expects back soonest",
    "learned",
    needs=SCORES,
    grid_from=static_grid,
    ranking=by_prediction,
)
def replay(trace: Trace, capacity: int, estimate: str, singleton_weight: float) -> Hits:
    return static_hits(trace, trace.derive(by_prediction, estimate, singleton_weight), capacity)
