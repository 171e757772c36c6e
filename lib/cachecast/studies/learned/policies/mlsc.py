"""MLSC: a static set of the keys with the highest predicted frequency (Kucukyilmaz, Cambazoglu,
Aykanat and Baeza-Yates, 2017).

A predicted gap of g searches stands for a frequency of 1 / g. The paper does not say how a query's
many predictions become one: `latest` takes that of its latest search, and `mean` their geometric mean.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from cachecast.sim.occurrences import history_counts, history_latest
from cachecast.sim.policy import Policy
from cachecast.sim.static import rank_history, static_hits
from cachecast.sim.trace import Hits, Keys, Trace
from cachecast.studies.learned.policies.scores import SCORES, combined_log_gaps


def replay(trace: Trace, capacity: int, estimate: str, singleton_weight: float) -> Hits:
    return static_hits(trace, trace.derive(by_prediction(estimate, singleton_weight)), capacity)


@cache  # `Trace.derive` knows a computation by its function, so equal arguments must give the same one.
def by_prediction(estimate: str, singleton_weight: float) -> Callable[[Trace], Keys]:
    def rank(trace: Trace) -> Keys:
        log_gaps = combined_log_gaps(trace, singleton_weight)
        if estimate == "latest":
            return rank_history(trace, -log_gaps[trace.derive(history_latest)])
        totals = np.bincount(trace.keys[: trace.history_end], log_gaps[: trace.history_end], trace.key_count)
        return rank_history(trace, -totals / np.maximum(trace.derive(history_counts), 1))

    return rank


POLICY = Policy("mlsc", "learned", replay, needs=SCORES)
