"""The scores of the paper's models (Kucukyilmaz, Cambazoglu, Aykanat and Baeza-Yates, 2017)."""

import numpy as np
from numpy.typing import NDArray

from cachecast.sim import Trace

SINGLETON = "singleton_probability"
LOG_GAP = "log_iat_next"
"""The natural logarithm of the predicted number of searches until the query's next."""
SCORES = (SINGLETON, LOG_GAP)
STATIC_GAP = "static_iat_next"
"""The predicted number of searches until the query's next, from a model that has seen singletons too."""
STATIC_COUNT = "static_count"
"""The predicted number of the query's searches in a later stretch as long as the cooldown phase."""
STATIC_SCORES = (STATIC_GAP, STATIC_COUNT)


def combined_log_gaps(trace: Trace, singleton_weight: float) -> NDArray[np.float64]:
    """Return the paper's linear combination of its two models.

    The IAT-Next model has never seen a singleton, so alone it would expect every new query back as soon as
    those that did return.
    """
    return trace.columns[LOG_GAP] + singleton_weight * trace.columns[SINGLETON].astype(np.float64)
