"""Which topic each request belongs to: the true one, or that of a control.

Groups are topics numbered from 1, with group 0 for the queries that have none. Call the functions
of a trace through `Trace.derive`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cachecast.sim.static import by_frequency
from cachecast.sim.trace import Trace

TOPIC = "topic"
"""The column that holds each request's topic, from 0, or `NO_TOPIC`."""
NO_TOPIC = -1

Groups = NDArray[np.int16]


@dataclass(frozen=True)
class Grouping:
    of_request: Groups
    of_rank: Groups
    """The group of each key of history, the most frequent key first."""
    popularity: NDArray[np.int64]
    """For each group, its distinct keys in history."""


Grouper = Callable[[Trace], Grouping]


def by_topic(trace: Trace) -> Grouping:
    return grouping_of(trace, groups_of_keys(trace))


def groups_of_keys(trace: Trace) -> Groups:
    groups = np.zeros(trace.key_count, np.int16)
    groups[trace.keys] = trace.columns[TOPIC] - NO_TOPIC
    return groups


def grouping_of(trace: Trace, of_key: Groups) -> Grouping:
    of_rank = of_key[trace.derive(by_frequency)]
    popularity = np.bincount(of_rank, minlength=int(of_key.max(initial=0)) + 1)
    return Grouping(of_key[trace.keys], of_rank, popularity)
