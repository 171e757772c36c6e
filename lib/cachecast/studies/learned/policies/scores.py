"""The scores of the paper's two models (Kucukyilmaz, Cambazoglu, Aykanat and Baeza-Yates, 2017)."""

import numpy as np
from numpy.typing import NDArray

from cachecast.sim import Trace

SINGLETON = "singleton_probability"
LOG_GAP = "log_iat_next"
"""The natural logarithm of the predicted number of searches until the query's next."""
SCORES = (SINGLETON, LOG_GAP)


def combined_log_gaps(trace: Trace, singleton_weight: float) -> NDArray[np.float64]:
    """The paper's linear combination. The IAT-Next model has never seen a singleton, so alone it would
    expect every new query back as soon as those that did return."""
    return trace.columns[LOG_GAP] + singleton_weight * trace.columns[SINGLETON].astype(np.float64)
